-- An experiment's result: rates and means from its totals.
local analyses = require "jointseq.fit.analysis"
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimates = require "jointseq.study.estimates"
local estimators = require "jointseq.fit.estimators"
local extras = require "jointseq.study.extras"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local plan = require "jointseq.study.plan"
local rule = require "jointseq.design.rule"
local scales = require "jointseq.fit.scale"
local schema = require "jointseq.base.schema"
local statuses = require "jointseq.monitor.status"
local tidy = require "jointseq.tables.tidy"

---What js.experiment returns; its declaration lists the fields.
---@class Result
---@field methods table<string|integer, Row>
---@field settings Options
---@field notes string[]
---@field [string] any

local M = {}

local layout = core.layout
local DECISIONS = core.decisions
local ENDINGS = { "futility", "not_rejected", "no_estimate" }

---@class Tallied
---@field names (string|integer)[]
---@field analyses Analysis[]
---@field spec ModelSpec
---@field together number[][]
---@field totals number[][]

---@type table<table, Tallied>
local tallied = api.private("a result")

---@param sum number
---@param squares number
---@param count number
---@return number? mean, number? se
local function mean_and_error(sum, squares, count)
  if count == 0 then return nil end
  local mean = sum / count
  return mean, count > 1 and math.sqrt(math.max(0, squares / count - mean ^ 2) / (count - 1)) or nil
end

---@param totals number[] of one method
---@param methods integer
---@param looks integer
---@param trials integer
---@param harm_rejects boolean
---@return Row
local function summarise(totals, methods, looks, trials, harm_rejects)
  local function share(place) return totals[place] / trials end
  local counted, estimated = layout.TOTAL_COUNTS, totals[layout.TOTAL_ESTIMATED]
  local summary = {
    duration = share(counted),
    subjects = share(counted + 1),
    events = share(counted + 2),
    visits = share(counted + 3),
    skipped = share(layout.TOTAL_ANY_SKIP),
    short = share(layout.TOTAL_SHORT),
    stops = lists.build(looks, function() return {} end),
    skipped_looks = { no_estimate = share(layout.TOTAL_NO_ESTIMATE), no_growth = share(layout.TOTAL_NO_GROWTH) },
    coverage = estimated > 0 and totals[layout.TOTAL_COVERED] / estimated or nil,
  }
  local counts = {}
  for d, decision in ipairs(DECISIONS) do
    counts[decision] = 0
    for k = 1, looks do
      local count = totals[layout.TOTAL_JOINT_REJECTIONS + methods + (k - 1) * #DECISIONS + d - 1]
      summary.stops[k][decision], counts[decision] = count / trials, counts[decision] + count
    end
    summary[decision] = counts[decision] / trials
  end
  summary.reject = (counts.efficacy + (harm_rejects and counts.harm or 0)) / trials
  summary.reject_se = math.sqrt(summary.reject * (1 - summary.reject) / trials)
  summary.bias, summary.bias_se =
    mean_and_error(totals[layout.TOTAL_ERROR], totals[layout.TOTAL_SQUARED_ERROR], estimated)
  return summary
end

---Splits the stops that have the decision "futility" by what they were.
---@param totals number[] of one method
---@param summary { stops: table<string, number>[] }
---@param methods integer
---@param trials integer
---@return { futility: number, not_rejected: number, no_estimate: number, stops: table<string, number>[] }
local function split_futility(totals, summary, methods, trials)
  local endings, stops = { stops = {} }, layout.TOTAL_JOINT_REJECTIONS + methods
  for k in ipairs(summary.stops) do
    local all = totals[stops + (k - 1) * #DECISIONS + lists.find(DECISIONS, "futility") - 1]
    local at = stops + #summary.stops * #DECISIONS + 2 * (k - 1)
    local counts = { all - totals[at] - totals[at + 1], totals[at], totals[at + 1] }
    endings.stops[k] = {}
    for i, name in ipairs(ENDINGS) do
      endings.stops[k][name], endings[name] = counts[i] / trials, (endings[name] or 0) + counts[i] / trials
    end
  end
  return endings
end

---A method's mean information at the last look, in an experiment that analysed every look.
---@param result Result
---@return number?
function M.last_information(result)
  local totals = tallied[result].totals[1]
  return (mean_and_error(totals[layout.TOTAL_LAST_INFORMATION], 0, totals[layout.TOTAL_LAST_ANALYSED]))
end

---@param result Result
---@param a integer places among the methods
---@param b integer
---@return number difference, number se
local function paired(result, a, b)
  local together, trials = tallied[result].together, result.replicates
  local difference = (together[a][a] - together[b][b]) / trials
  local disagreeing = (together[a][a] + together[b][b] - 2 * together[a][b]) / trials
  return difference, math.sqrt(math.max(0, disagreeing - difference ^ 2) / trials)
end

---In their released order. Later ones follow these, and in a grid its `cell` too.
M.RELEASED_COLUMNS = {
  "method",
  "reject",
  "reject_se",
  "difference",
  "difference_se",
  "failed",
  "skipped",
  "futility",
  "duration",
  "subjects",
  "events",
  "visits",
  "bias",
  "bias_se",
  "coverage",
  "replicates",
}
M.COLUMNS = lists.union(M.RELEASED_COLUMNS, lists.join({ "not_rejected", "no_estimate" }, estimates.COLUMNS))

---@param result Result
---@return Row[]
function M.rows(result)
  return lists.map(tallied[result].names, function(name, m)
    local row = { method = tostring(name), replicates = result.replicates }
    if m > 1 then
      row.difference, row.difference_se = paired(result, m, 1)
    end
    for _, column in ipairs(M.COLUMNS) do
      row[column] = row[column] or result.methods[name][column] or result.endings and result.endings[name][column]
        or result.estimates and estimates.cell(result.estimates[name], column) or nil
    end
    extras.add_cells(row, result.extras and result.extras[name])
    return row
  end)
end

---@param result Result
---@return string
local function stops_table(result)
  local rows =
    { lists.join({ "stops by look" }, lists.map(lists.range(#result.at), function(k) return tostring(k) end)) }
  local function add(name, summary, kind, words)
    local shares = lists.map(summary.stops, function(stops) return format.fixed(stops[kind], 4) end)
    rows[#rows + 1] = summary[kind] > 0 and lists.join({ analyses.label(name) .. ", " .. words }, shares) or nil
  end
  for _, name in ipairs(tallied[result].names) do
    for _, decision in ipairs(DECISIONS) do
      if decision == "futility" and result.endings then
        for _, ending in ipairs(ENDINGS) do
          add(name, result.endings[name], ending, rule.outcome_words(ending))
        end
      else
        add(name, result.methods[name], decision, decision == "futility" and "no rejection" or decision)
      end
    end
  end
  return format.aligned(rows)
end

---@param result Result
---@return string[]
local function effect_lines(result)
  local lines = {}
  for _, effect in ipairs{ "direct", "total" } do
    local users = lists.filter(tallied[result].analyses, function(analysis)
      return not analysis.analyse
        and scales.is_usual(analyses.scale(analysis))
        and estimators.effect(analysis.fit) == effect
    end)
    local labels = table.concat(lists.map(lists.field(users, "name"), analyses.label), ", ")
    lines[#lines + 1] = users[1] and ("For %s, eta is %s."):format(labels, estimators.EFFECT_WORDS[effect])
  end
  for _, analysis in ipairs(tallied[result].analyses) do
    local words = analysis.futility_fits and analyses.futility_words(analysis)
    lines[#lines + 1] = words and ("For %s, futility is decided by %s."):format(analyses.label(analysis.name), words)
  end
  local built_in = lists.filter(tallied[result].analyses, function(analysis)
    local estimator = estimators.of(analysis.fit)
    local truth = result.methods[analysis.name].bias and "" or " It declares no truth, so it has no bias or coverage."
    lines[#lines + 1] = estimator.code
      and ("For %s, eta is the %s.%s"):format(analyses.label(analysis.name), estimator.scale.estimate_words, truth)
    return not estimator.code
  end)
  lines[#lines + 1] = built_in[1]
    and (tallied[result].spec.truth and "Bias is from the model's eta, its direct effect, unless the "
    .. "truth above differs."
    or "The model has no single eta, so there is no bias or coverage.")
  return lines
end

---@param result Result
---@return string
local function describe(result)
  local names, rows = tallied[result].names, M.rows(result)
  local function column(heading, name, places)
    return format.column(heading, lists.map(rows, function(row) return row[name] or false end), places)
  end
  local lines = {
    ("Experiment: %s of %s, seed %d"):format(
      format.count(result.replicates, "trial"),
      format.count(result.n, "subject"),
      result.seed
    ),
    format.aligned(format.rows(#rows, {
      { "", function(m) return analyses.label(names[m]) end },
      column("reject", "reject", 4),
      column("se", "reject_se", 4),
      #rows > 1 and column("vs first", "difference", 4),
      #rows > 1 and column("se", "difference_se", 4),
      column("failed", "failed", 4),
      column("skipped", "skipped", 4),
      column("duration", "duration", 2),
      column("subjects", "subjects", 1),
      column("events", "events", 1),
      column("visits", "visits", 0),
      column("bias", "bias", 4),
      column("coverage", "coverage", 3),
    })),
    "",
    stops_table(result),
  }
  lines[#lines + 1] = result.estimates and ("\n" .. (estimates.describe(names, result.estimates) or ""))
  for _, name in ipairs(result.extras and names or {}) do
    format.append(lines, "", extras.lines(analyses.label(name), result.extras[name]))
  end
  format.append(lines, "", effect_lines(result))
  format.append(lines, "Note: ", result.notes)
  return table.concat(lines, "\n")
end

local Result = api.class("result", describe)

-- A rate this many Monte Carlo errors above alpha arises by chance in one experiment of 200.
local CLEARLY = 2.58

---Whether what the analysis estimates equals the margin. Hazard ratios do not collapse: over subjects whose risks
---differ, the ratio is nearer to 1 than eta is.
---@param analysis Analysis
---@param spec ModelSpec
---@param margin number
---@return boolean
local function is_null(analysis, spec, margin)
  if spec.truth ~= margin or spec.has_indirect_effect then return false end
  local terms = lists.join(analysis.fit.covariates or {}, analysis.fit.strata)
  local omitted = lists.filter(spec.columns, function(column)
    return column.effect ~= 0 and not lists.find(terms, column.name)
  end)
  local has_marker = not analysis.analyse and estimators.of(analysis.fit).follows_marker
    and #(analysis.fit.markers or spec.markers) == #spec.markers
  return margin == 0
    or not estimators.of(analysis.fit).code
      and not omitted[1]
      and (not spec.follows_marker or has_marker == true)
end

---@param result Result
---@return string[]
function M.excess_notes(result)
  local spec, design, notes = tallied[result].spec, result.settings.design, {}
  local limit = design.alpha + CLEARLY * math.sqrt(design.alpha * (1 - design.alpha) / result.replicates)
  for _, analysis in ipairs(result.replicates * design.alpha >= 5 and tallied[result].analyses or {}) do
    local reject = result.methods[analysis.name].reject
    notes[#notes + 1] = reject > limit and is_null(analysis, spec, design.margin)
        and ("%s, yet %s rejects in %s of trials: its type 1 error is above alpha = %s"):format(
          design.margin == 0 and "treatment has no effect" or "treatment's effect is at the margin",
          analyses.label(analysis.name),
          format.fixed(reject, 4),
          format.short(design.alpha)
        )
      or nil
  end
  return notes
end

---@param result Result
---@return string[]
local function notes_on(result)
  local notes, short = { tallied[result].spec.moves_marker and models.DIRECT_EFFECT or nil }, 0
  for _, name in ipairs(tallied[result].names) do
    local summary = result.methods[name]
    short = math.max(short, summary.short)
    notes[#notes + 1] = summary.skipped_looks.no_estimate > #result.at / 2
        and ("%s has no estimate at most looks; js.fit on a simulated trial says why"):format(
          analyses.label(name)
        )
      or nil
  end
  local names = tallied[result].spec.markers
  notes[#notes + 1] = names[2]
    and ("a fit that names no markers uses all (%s), and gamma is that of its first"):format(
      format.names(names, #names)
    )
  notes[#notes + 1] = short > 0
      and ("%s of trials ran out of events before a look, and were analysed at their last"):format(
        statuses.percent(short)
      )
    or nil
  local design = result.settings.design
  notes[#notes + 1] = result.settings.ignore_futility and design.binding and (design.futility or design.harm)
      and "the design is binding, so going on past its futility bounds raises the type 1 error above alpha"
    or nil
  notes[#notes + 1] = not result.endings and "the checkpoint of 1.0.0 did not tell futility from other ends" or nil
  return lists.join(notes, M.excess_notes(result))
end

---@param options Options
---@param study Study
---@param settings Options
---@param tally Tally
---@return Result
function M.new(options, study, settings, tally)
  local totals = tally.totals
  local names = lists.map(options.methods, plan.name_of)
  local at = settings.at.times or settings.at.events or settings.at.information or lists.range(#study.at.looks)
  local result = Result.new{
    methods = {},
    endings = not tally.from_1_0 and {} or nil,
    estimates = not tally.from_1_0 and {} or nil,
    n = options.n,
    at = at,
    replicates = options.replicates,
    seed = options.seed,
    version = core.versions.jointseq,
    settings = settings,
  }
  local resolved = study.scripts.analyses
  local state, width = {
    names = names, analyses = resolved, spec = study.model, together = {}, totals = {},
  }, #totals // #names
  for m, name in ipairs(names) do
    local own = table.move(totals, (m - 1) * width + 1, m * width, 1, {})
    state.totals[m] = own
    state.together[m] =
      table.move(own, layout.TOTAL_JOINT_REJECTIONS, layout.TOTAL_JOINT_REJECTIONS + #names - 1, 1, {})
    result.methods[name] = summarise(own, #names, #at, options.replicates, not options.design.harm)
    local spec, other_truth = study.model, tally.from_1_1 and resolved[m].fit.horizon
    other_truth = other_truth and spec.path and spec.has_indirect_effect -- 1.1.0 took the path for a line
    if tally.extras and next(tally.extras[m]) then
      result.extras = lists.merge(result.extras, { [name] = extras.means(tally.extras[m]) })
    end
    if not study.truths[m] or other_truth then
      result.methods[name].bias, result.methods[name].bias_se, result.methods[name].coverage = nil, nil, nil
    end
    if result.endings then
      result.estimates[name] = estimates.of(own, study.truths[m], study.gammas[m])
      if other_truth then result.estimates[name].eta = nil end
      result.endings[name] = split_futility(own, result.methods[name], #names, options.replicates)
    end
  end
  tallied[result] = state
  result.notes = notes_on(result)
  return result
end

local METHOD = schema.either(schema.scalar, estimators.own_schema, rule.method_schema)

Result.method{
  name = "result:difference",
  summary = "The rejection rate of one method less that of another.",
  arguments = { { "a", METHOD, "A method, or its name." }, { "b", METHOD, "Another." } },
  returns = "the difference, and its paired Monte Carlo error.",
  run = function(result, a, b)
    local names = tallied[result].names
    local function place(name)
      return lists.find(names, plan.name_of(name))
        or errors.fail("the methods are %s; got %s", format.value(names), format.value(name))
    end
    return paired(result, place(a), place(b))
  end,
}

local as_table = Result.method{
  name = "result:table",
  gives = "table of results",
  summary = "The result as a table (see `js.table`) with a row for each method. `difference` is from the first. "
    .. "`futility` includes the ends at a final look, which `not_rejected` and `no_estimate` count.",
  run = function(result)
    local rows = M.rows(result)
    return tidy.new{
      columns = lists.join(M.COLUMNS, extras.columns(rows)),
      rows = rows,
      notes = result.notes,
      seed = result.seed,
      settings = result.settings,
    }
  end,
}

Result.method{
  name = "result:write",
  summary = "Writes `result:table` to a file.",
  arguments = tidy.write_arguments,
  options = tidy.style_options,
  run = function(result, file, style) tidy.write(as_table(result), file, style) end,
}

return M
