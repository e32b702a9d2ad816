-- A trial as columns, and trials derived from another without reading it again.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local markers = require "jointseq.trial.markers"
local schema = require "jointseq.base.schema"
local trial = require "jointseq.trial.trial"
local vectors = require "jointseq.maths.vectors"

local BY_SUBJECT, BY_MEASUREMENT = { "entry", "time", "event", "treatment" }, { "subject", "visit_time", "value" }
local STANDARD = lists.join({ "id", "baseline" }, BY_SUBJECT, BY_MEASUREMENT)

---@param first_visit integer[]
---@return integer[]
local function owners(first_visit)
  local subject = {}
  for i = 1, #first_visit - 1 do
    for j = first_visit[i] + 1, first_visit[i + 1] do
      subject[j] = i
    end
  end
  return subject
end

---@param about About
---@return table<string, any[]>
local function measurements_of(about)
  local each = lists.map(about.handles, function(handle, m)
    local held = core.columns(handle)
    held.subject = owners(held.first_visit)
    held.marker = about.markers[2] and lists.map(held.subject, function() return about.markers[m] end)
    return held
  end)
  for _, name in ipairs(each[2] and lists.join(BY_MEASUREMENT, { "marker" }) or {}) do
    each[1][name] = lists.join(table.unpack(lists.field(each, name)))
  end
  return each[1]
end

---@param about About
---@return (number|false)[]
local function baseline_of(about)
  if about.markers[2] then
    errors.fail("the data have several markers, so baseline is ambiguous; choose one with data:marker(name)")
  end
  return core.latest_values(about.handle, about.calendar and about.calendar.first_day or 0)
end

---@param about About
---@param names string[]
---@return table<string, any[]>
local function columns_of(about, names)
  local found, held = {}, nil
  local function is_by_measurement(name)
    return lists.find(BY_MEASUREMENT, name) or name == "marker" and about.markers[2]
  end
  for _, name in ipairs(names) do
    if name == "id" then
      found.id = lists.join(about.ids)
    elseif name == "baseline" and not lists.find(about.covariates, name) then
      found.baseline = baseline_of(about)
    elseif lists.find(BY_SUBJECT, name) or is_by_measurement(name) then
      held = held
        or lists.filter(names, is_by_measurement)[1] and measurements_of(about)
        or core.columns(about.handle, true)
      found[name] = held[name]
    else
      found[name] = lists.join(about.covariate(name))
    end
  end
  return found
end

trial.class.method{
  name = "data:columns",
  summary = "The trial as lists. `id`, `entry`, `time`, `event`, `treatment`, `baseline` (the latest measurement up "
    .. "to entry) and the covariates are by subject, with false for what is missing. `subject` (a place in those "
    .. "lists), `visit_time` and `value` are by measurement. With several markers, so is `marker`, and `baseline` "
    .. "needs `data:marker`.",
  arguments = { { "names", schema.one_or_more(schema.name, 1, 1000), "Left out: all.", optional = true } },
  returns = "a table of lists by name.",
  run = function(data, names)
    local about = trial.about[data]
    local all = about.markers[2] and lists.join({ "id", "marker" }, BY_SUBJECT, BY_MEASUREMENT) or STANDARD
    return lists.merge(columns_of(about, names or all), not names and trial.exported_covariates(about))
  end,
}

trial.class.method{
  name = "data:marker",
  gives = "trial's data",
  summary = "The same trial with only some of its markers.",
  arguments = { { "names", markers.schema, "From `data.markers`." } },
  returns = "data.",
  run = function(data, names)
    local about = trial.about[data]
    return trial.new(
      lists.pick(about.handles, markers.places(about.markers, names)),
      lists.merge(about, { markers = names })
    )
  end,
}

---@param about About
---@param places integer[]|Vector
---@param arms integer[]?
---@return userdata[] handles, integer[] places
local function take(about, places, arms)
  local handles, kept = {}, nil
  for m, handle in ipairs(about.handles) do
    handles[m], kept = core.take(handle, places, arms)
  end
  return handles, kept
end

---A copy, after checking that it is all numbers or all text, but for false.
---@param values any
---@param name string
---@param count integer
---@return (number|string|false)[]
local function checked_column(values, name, count)
  values = schema.as_lists(values)
  if type(values) ~= "table" or rawlen(values) ~= count then
    errors.fail(
      "%s must be a list with an entry for each of the %d subjects; got %s", name, count, format.value(values)
    )
  end
  local copy, at = core.copy_column(values)
  local problem = "%s must hold finite numbers or else text, with false for what is missing; [%d] is %s"
  return copy or errors.fail(problem, name, at, format.value(rawget(values, at)))
end

trial.class.method{
  name = "data:with",
  gives = "trial's data",
  summary = "The same trial with more covariates, or other values for some. `treatment`, of 0 and 1, replaces the "
    .. "arms.",
  arguments = { { "columns", schema.table, "A list by subject for each name, with false for what is missing." } },
  returns = "data.",
  run = function(data, given)
    local about, added = trial.about[data], {}
    for name, values in next, given do
      schema.check(schema.name, name, "a column's name")
      if name ~= "baseline" and name ~= "treatment" and lists.find(STANDARD, name) then
        errors.fail("'%s' is a standard column, and cannot be a covariate", name)
      end
      added[name] = checked_column(values, name, #about.ids)
    end
    local arms = added.treatment
    added.treatment = nil
    return trial.new(arms and take(about, lists.range(#arms), arms) or about.handles, lists.merge(about, {
      covariates = lists.union(about.covariates, lists.keys(added)),
      covariate = function(name, as_text) return added[name] or about.covariate(name, as_text) end,
    }))
  end,
}

---@param about About
---@param places integer[]|Vector
---@return About
local function of_subjects(about, places)
  local handles, kept = take(about, places)
  local taken = lists.merge(about, {
    handles = handles,
    ids = lists.pick(about.ids, kept),
    covariate = function(name, as_text) return lists.pick(about.covariate(name, as_text), kept) end,
  })
  taken.counts = nil
  return taken
end

trial.class.method{
  name = "data:subset",
  gives = "trial's data",
  summary = "Some of the subjects. The rest are counted as left out.",
  arguments = {
    {
      "keep",
      schema.either(schema.func, schema.table),
      "A boolean for each subject, or a function of a subject's place.",
    },
  },
  returns = "data.",
  run = function(data, keep)
    local about = trial.about[data]
    local count = #about.ids
    keep = type(keep) == "function" and lists.build(count, function(i) return keep(i) or false end) or keep
    schema.check(schema.list(schema.boolean, count, count), keep, "keep")
    local kept = lists.filter(lists.range(count), function(i) return keep[i] end)
    local dropped = { count = count - #kept, what = "subject", reason = "outside the subset" }
    local subset = of_subjects(about, kept)
    subset.left_out = lists.join(about.left_out, { dropped.count > 0 and dropped or nil })
    return trial.new(subset.handles, subset)
  end,
}

---A repeat counts as another subject, so it needs an id of its own.
---@param ids (string|integer)[]
local function number_repeats(ids)
  local copies = {}
  for i, id in ipairs(ids) do
    while copies[ids[i]] do
      copies[id] = copies[id] + 1
      ids[i] = id .. "#" .. copies[id]
    end
    copies[ids[i]] = 1
  end
end

return trial.class.method{
  name = "data:take",
  gives = "trial's data",
  summary = 'Some of the subjects, in any order and with repeats, as for a bootstrap. A second copy of "7" is "7#2".',
  arguments = { { "places", vectors.schema, "In the order of `data:columns`." } },
  returns = "data.",
  run = function(data, places)
    local taken = of_subjects(trial.about[data], places)
    number_repeats(taken.ids)
    return trial.new(taken.handles, taken)
  end,
}
