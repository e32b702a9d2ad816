-- The report's account of the data: accrual, follow-up, baseline, curves and what was left out.
-- Each part takes the groups to show. With one group of everyone, nothing here reads a subject's arm.
local core = require "jointseq.core"
local curves = require "jointseq.plots.curves"
local dates = require "jointseq.base.dates"
local estimators = require "jointseq.fit.estimators"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local page = require "jointseq.report.page"
local summaries = require "jointseq.trial.summaries"
local trial = require "jointseq.trial.trial"

local M = {}

local MOST_LEVELS, MOST_STEPS = 12, 300

---@param about About
---@param time number? on the calendar of trial.calendar_time; by default, that of the data's cut or end
---@return string
function M.cut_off(about, time)
  time = time or about.cut and about.cut.time
  return trial.moment(about, time and trial.own_time(about, time) or about.ends or 0)
end

---@param values number[]
---@return string
local function median_and_quartiles(values)
  local function at(share)
    return format.number(
      math.abs(lists.quantile(values, share)) < 100 and "%.3g" or "%.0f", lists.quantile(values, share)
    )
  end
  return values[1] and ("%s (%s to %s)"):format(at(0.5), at(0.25), at(0.75)) or "-"
end

---@param groups Arm[]
---@param columns Columns
---@return fun(label: string, cell: fun(subjects: integer[], group: Arm): string|integer): string[] row, string[] header
local function row_maker(groups, columns)
  local members = lists.map(groups, function(group) return summaries.members(columns, group) end)
  return function(label, cell)
    return lists.join({ label }, lists.map(groups, function(group, g) return tostring(cell(members[g], group)) end))
  end, lists.join({ "" }, lists.field(groups, "name"))
end

---@param about About
---@param columns Columns
---@return Chart?
local function accrual_chart(about, columns)
  local ends = lists.map(columns.entry, function(entry, i) return entry + columns.time[i] end)
  local deaths = lists.filter(lists.range(#ends), function(i) return columns.event[i] == 1 end)
  local function cumulative(times, name, colour)
    table.sort(times)
    local places =
      lists.filter(lists.range(#times), function(i) return (#times - i) % (#times // MOST_STEPS + 1) == 0 end)
    local x = lists.join(lists.pick(times, places), { about.ends })
    return { x = x, y = lists.join(places, { #times }), name = name, colour = colour, dashed = colour == 3 }
  end
  local origin = about.calendar and " since " .. dates.day_text(about.calendar.origin) or ""
  return {
    title = "Accrual and events",
    x_label = "Time" .. origin .. (about.unit and " (" .. about.unit .. ")" or ""),
    y_label = "Number so far",
    y_from = 0,
    series = {
      cumulative(lists.join(columns.entry), "subjects", 0), cumulative(lists.pick(ends, deaths), "events", 3),
    },
  }
end

---The time by which half would have been censored, had no one had the event (the reverse Kaplan-Meier estimate).
---@param columns Columns
---@param group Arm
---@return string
local function median_follow_up(columns, group)
  local reversed = lists.merge(columns, { event = lists.map(columns.event, function(event) return 1 - event end) })
  local curve = summaries.kaplan_meier(reversed, group.treatment)
  local place = lists.filter(lists.range(#curve.y), function(i) return curve.y[i] <= 0.5 + 1e-12 end)[1]
  return place and format.number("%.4g", curve.x[place]) or "not reached"
end

---@param about About
---@return Columns[] with each marker in turn
local function by_marker(about) return lists.map(about.handles, function(handle) return core.columns(handle) end) end

---@param about About
---@param m integer
---@return string
local function of_marker(about, m) return about.markers[2] and " of " .. about.markers[m] or "" end

---@param about About
---@param groups Arm[]
---@return Markup[]
function M.progress(about, groups)
  local columns, unit = core.columns(about.handle, true), about.unit and " (" .. about.unit .. ")" or ""
  local row, header = row_maker(groups, columns)
  local measured = {}
  for m, own in ipairs(by_marker(about)) do
    local label = ("Measurements%s for each subject"):format(of_marker(about, m))
    measured[#measured + 1] = own.value[1] and row(label, function(subjects)
      return median_and_quartiles(lists.map(subjects, function(i) return #summaries.path_of(own, i) end))
    end)
  end
  return page.section("Accrual and follow-up", {
    page.grid(lists.join({
      header,
      row("Subjects", function(subjects) return #subjects end),
      row("Events", function(subjects) return math.tointeger(lists.sum(lists.pick(columns.event, subjects))) end),
      row("Median follow-up" .. unit, function(_, group) return median_follow_up(columns, group) end),
    }, measured)),
    page.paragraph(
      "Follow-up is by the reverse Kaplan-Meier method. Brackets hold the quartiles of a median.", "small"
    ),
    page.figure(accrual_chart(about, columns), "Subjects who have entered, and their events, against calendar time."),
  })
end

---@param name string
---@param values (number|string|false)[]
---@param row function from row_maker
---@return string[][]
local function baseline_rows(name, values, row)
  local function known(subjects) return lists.filter(lists.pick(values, subjects), function(value) return value end) end
  local levels, everyone = {}, lists.range(#values)
  for _, value in ipairs(known(everyone)) do
    levels[value] = true
  end
  levels = lists.keys(levels)
  local rows = {
    row(
      name, function(subjects) return type(levels[1]) == "number" and median_and_quartiles(known(subjects)) or "-" end
    ),
  }
  if levels[1] and #levels <= (type(levels[1]) == "number" and 4 or MOST_LEVELS) then
    rows = lists.map(levels, function(level)
      return row(("%s: %s"):format(name, type(level) == "number" and format.short(level) or level), function(subjects)
        local count = #lists.filter(known(subjects), function(value) return value == level end)
        return ("%d (%s%%)"):format(count, format.fixed(100 * count / math.max(1, #subjects), 0))
      end)
    end)
  elseif type(levels[1]) == "string" then
    rows[1][1] = ("%s: %d values, too many to list"):format(name, #levels)
  end
  rows[#rows + 1] = #known(everyone) < #values and row(
    name .. ": missing", function(subjects) return #subjects - #known(subjects) end
  ) or nil
  return rows
end

---@param about About
---@param groups Arm[]
---@param names string[]
---@return Markup[]|false
function M.baseline(about, groups, names)
  local row, header = row_maker(groups, core.columns(about.handle, true))
  local rows = { header }
  for m, columns in ipairs(by_marker(about)) do
    local marker = lists.map(columns.time, function(_, i)
      local times, values = summaries.path_of(columns, i)
      return values[math.max(1, lists.count_up_to(times, 0))] or false
    end)
    rows = lists.join(rows, columns.value[1] and baseline_rows(curves.marker_label(about, m), marker, row))
  end
  for _, name in ipairs(names) do
    rows = lists.join(rows, baseline_rows(name, about.covariate(name), row))
  end
  return rows[2] and page.section("At baseline", {
    page.grid(rows),
    page.paragraph(
      "Medians with quartiles, or counts. The marker is the last up to entry, or else the first.", "small"
    ),
  }) or false
end

---@param about About
---@param groups Arm[]
---@return Markup[]
function M.curves(about, groups)
  return page.section(about.counts.measurements > 0 and "Survival and the marker" or "Survival", {
    page.figure(curves.survival(about, groups), "All subjects, with 95% confidence bands for each time."),
    lists.build(#about.markers, function(m)
      local caption = "Means at each visit among those still followed, and some subjects' own paths."
      return page.figure(curves.marker(about, groups, m), caption) or false
    end),
  })
end

---@param data Data
---@param groups Arm[]
---@param fit Fit? whose own losses are added
---@param options FitOptions? of that fit
---@return Markup[]
function M.left_out(data, groups, fit, options)
  local about = trial.about[data]
  local each = by_marker(about)
  local columns = each[1]
  local row, header = row_maker(groups, columns)
  local rows, is_pooled = { lists.join(header, #groups > 1 and { "All" } or {}) }, #groups == 1
  local function add(label, total, cell)
    if total == 0 then return end
    rows[#rows + 1] = is_pooled and { label, tostring(total) } or lists.join(row(label, cell), { tostring(total) })
  end
  for _, item in ipairs(about.left_out) do
    local by_arm = (about.left_out_arms or {})[item]
    add(("%ss %s"):format(item.what, item.reason), item.count, function(_, group)
      return by_arm and by_arm[0] + by_arm[1] > 0 and by_arm[group.treatment] or "-"
    end)
  end
  local function add_counted(label, count)
    local function sum(subjects) return math.tointeger(lists.sum(lists.map(subjects, count))) end
    add(label, sum(lists.range(#columns.time)), sum)
  end
  for m, own in ipairs(each) do
    add_counted(("measurements%s after the end of follow-up"):format(of_marker(about, m)), function(i)
      return own.first_visit[i + 1] - own.first_visit[i] - #summaries.path_of(own, i)
    end)
    add_counted("subjects who have no measurement" .. of_marker(about, m), function(i)
      return summaries.path_of(own, i)[1] and 0 or 1
    end)
  end
  local needed = fit and estimators.of(options --[[@as FitOptions]]).measurements_needed
  if needed and fit.events < data.events then
    local used = lists.pick(each, estimators.markers(options --[[@as FitOptions]], about.markers))
    add_counted("events with too few measurements for the main analysis", function(i)
      local function lacks(own) return #lists.union({}, (summaries.path_of(own, i))) < needed(options) end
      return columns.event[i] == 1 and lists.filter(used, lacks)[1] and 1 or 0
    end)
  end
  local of_fit = lists.filter(fit and fit.left_out or {}, function(item) return not lists.find(data.left_out, item) end)
  return page.section("What was left out", {
    rows[2] and page.grid(rows) or page.paragraph("Nothing."),
    page.bullets(
      lists.join(
        lists.map(trial.left_out_lines(of_fit), function(line) return "The main analysis leaves out " .. line end),
        about.notes
      )
    ),
    page.bullets(data.warnings, "warnings"),
  })
end

return M
