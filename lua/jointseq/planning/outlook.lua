-- fit:outlook: one subject's chance of surviving, given its measurements so far.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimators = require "jointseq.fit.estimators"
local fits = require "jointseq.fit.fit"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local schema = require "jointseq.base.schema"
local summaries = require "jointseq.trial.summaries"
local trial = require "jointseq.trial.trial"

local laws = lazy "jointseq.planning.laws"
local terms_of = lazy "jointseq.fit.terms"

---@class Outlook
---@field after number
---@field times number[]
---@field survival number[]
---@field low number[]
---@field high number[]
---@field level number
---@field notes string[]

---@class Person
---@field treatment integer
---@field covariate fun(name: string, as_text: boolean?): (number|string|false|nil)
---@field paths { x: number[], y: number[] }[] by marker of the fit
---@field after number
---@field notes string[]

local M = {}

---What the plot shows beyond the chances.
---@type table<Outlook, { person: Person, about: About, places: integer[] }>
M.subjects = api.private("an outlook")

local Outlook = api.class("outlook", function(outlook)
  local lines = {
    ("The chance of no event, given none up to time %s"):format(format.short(outlook.after)),
    format.aligned(format.rows(#outlook.times, {
      { "time", function(k) return format.short(outlook.times[k]) end },
      format.column("chance", outlook.survival, 3),
      {
        format.short(100 * outlook.level) .. "% interval",
        function(k) return format.fixed(outlook.low[k], 3) .. " to " .. format.fixed(outlook.high[k], 3) end,
      },
    })),
  }
  format.append(lines, "Note: ", outlook.notes)
  return table.concat(lines, "\n")
end)
M.schema = Outlook.schema

---@param about About
---@param places integer[] of the markers
---@param options Options
---@return Person
local function person_in_data(about, places, options)
  local i = lists.find(lists.map(about.ids, function(id) return tostring(id) end), tostring(options.id))
    or errors.fail("the fit's data have no subject %s", format.value(options.id))
  ---@cast i integer
  local columns = core.columns(about.handle, true)
  local time, has_event = columns.time[i], columns.event[i] == 1
  if options.after and options.after > time or has_event and (options.after or time) == time then
    errors.fail(
      "subject %s %s at time %s; give a time `after` that is earlier",
      format.value(options.id),
      has_event and "had the event" or "was last seen",
      format.short(time)
    )
  end
  return {
    treatment = columns.treatment[i],
    covariate = function(name, as_text) return about.covariate(name, as_text)[i] end,
    paths = lists.map(places, function(place)
      local times, values = summaries.path_of(core.columns(about.handles[place]), i)
      return { x = times, y = values }
    end),
    after = options.after or time,
    notes = {},
  }
end

---@param about About
---@param places integer[] of the markers
---@param options Options
---@return Person
local function new_person(about, places, options)
  local names, last = lists.pick(about.markers, places), 0
  local paths = lists.map(names, function() return { x = {}, y = {} } end)
  for j, row in ipairs(options.measurements or {}) do
    local name = row.marker or not names[2] and names[1] or nil
    local path = paths[lists.find(
      names,
      schema.check(schema.one_of(table.unpack(names)), name, ("measurements[%d].marker"):format(j))
    )]
    path.x[#path.x + 1], path.y[#path.y + 1], last = row.visit_time, row.value, math.max(last, row.visit_time)
  end
  local transformed = lists.filter(names, function(name) return (about.transformed or {})[name] end)
  return {
    treatment = options.treatment,
    covariate = function(name) return (options.covariates or {})[name] end,
    paths = paths,
    after = options.after or last,
    notes = { transformed[1] and "the data's values were transformed, so these are taken to be on that scale too" },
  }
end

---Codes the person's covariates and stratum by adding it to the fit's subjects.
---@param source { data: Data, options: FitOptions }
---@param person Person
---@return { covariates: number[], stratum: integer }
local function coded(source, person)
  local about = trial.about[source.data]
  local own = terms_of(about, source.options)
  local function covariate(name, as_text)
    local column, value = about.covariate(name, as_text), person.covariate(name, as_text)
    local is_number = type(lists.filter(column, function(x) return x end)[1]) == "number"
    value = type(value) == "number" and not is_number and format.short(value) or value
    local is_known = is_number and not as_text and schema.is_finite(value) or value and lists.find(column, value)
    if not is_known then
      errors.fail("the subject needs a value of '%s' like those in the fit's data; got %s", name, format.value(value))
    end
    return lists.join(column, { value })
  end
  local handle = core.take(about.handle, lists.join(lists.range(#about.ids), { 1 }))
  local terms, last = terms_of({ handle = handle, covariate = covariate }, source.options), #about.ids + 1
  if #terms.names ~= #own.names or #(terms.strata or {}) ~= #(own.strata or {}) then
    errors.fail("the fit has no subject in this one's stratum, or with its level of a covariate")
  end
  return { covariates = lists.field(terms.covariates, last), stratum = laws.stratum_of(terms)(last) }
end

---@param person Person
---@return userdata[]
local function handles_of(person)
  local late = 0
  local handles = lists.map(person.paths, function(path)
    late = late + #lists.filter(path.x, function(time) return time > person.after end)
    return core.trial{
      entry = { 0 },
      time = { person.after },
      event = { 0 },
      treatment = { person.treatment },
      subject = lists.map(path.x, function() return 1 end),
      visit_time = path.x,
      value = path.y,
    }
  end)
  person.notes[#person.notes + 1] = late > 0 and format.count(late, "later measurement") .. " not used" or nil
  return handles
end

---@param fit Fit
---@param options Options
---@return Outlook
local function outlook(fit, options)
  laws.check_likelihood(fit)
  local source = fits.sources[fit]
  local about = trial.about[source.data]
  local places = estimators.markers(source.options, about.markers)
  local is_new = schema.exactly_one(options, { "id", "treatment" }) == "treatment"
  if not is_new and (options.measurements or options.covariates) then
    errors.fail("measurements and covariates go with treatment, not with id")
  end
  local person = (is_new and new_person or person_in_data)(about, places, options)
  if options.times[1] < person.after then
    errors.fail("times must not be before %s, to which the subject has survived", format.short(person.after))
  end
  local law, reason = laws.fitted(source.data, source.options)
  local request = lists.merge(coded(source, person), { times = options.times, draws = options.replicates })
  local rows = core.outlook(handles_of(person), law or errors.fail("%s", reason), request, options.seed)
  local survival = table.remove(rows, 1)
  local function limit(sign)
    return lists.map(
      survival,
      function(_, k) return lists.quantile(lists.field(rows, k), (1 + sign * options.level) / 2) end
    )
  end
  local longest = lists.quantile(core.columns(about.handle, true).time, 1)
  local beyond = options.times[#options.times] > longest
    and { ("no subject was followed past time %s, so later chances are extrapolated"):format(format.short(longest)) }
  local result = Outlook.new{
    after = person.after,
    times = options.times,
    survival = survival,
    low = limit(-1),
    high = limit(1),
    level = options.level,
    notes = lists.join(person.notes, beyond),
  }
  M.subjects[result] = { person = person, about = about, places = places }
  return result
end

fits.class.method{
  name = "fit:outlook",
  gives = "outlook",
  summary = "One subject's chance of no event by given times, from a likelihood fit and its measurements so far. "
    .. "`js.plot.outlook` draws it.",
  options = {
    { "times", schema.list(schema.non_negative, 1, 1000, "rising"), "Since its entry.", required = true },
    { "id", schema.either(schema.name, schema.integer()), "A subject in the fit's data." },
    { "treatment", schema.one_of(0, 1), "Or the arm of a new subject." },
    {
      "measurements",
      schema.list(
        schema.record{
          { "visit_time", schema.number, "Since entry.", required = true },
          { "value", schema.number, "After any transform, as `data:rows` has it.", required = true },
          { "marker", schema.name, "Its name, if the fit has several." },
        },
        0,
        100000
      ),
      "A new subject's.",
    },
    { "covariates", schema.table, "A new subject's covariates and strata, by name." },
    {
      "after",
      schema.non_negative,
      "The time to which it has survived. Left out: the end of its follow-up, or a new subject's last measurement.",
    },
    { "level", schema.between(0.1, 0.999), "Of the interval, which shows the fit's uncertainty.", default = 0.95 },
    { "replicates", schema.integer(20, 100000), "Draws of the parameters for that interval.", default = 500 },
    models.seed_option,
  },
  returns = "`survival` at the `times`, with its limits `low` and `high`; `after`, `level` and `notes`.",
  run = outlook,
}

return M
