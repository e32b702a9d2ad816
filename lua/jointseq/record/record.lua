-- js.record: a real trial, whose looks a person numbers.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local designs = require "jointseq.design.design"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local format = require "jointseq.base.format"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local monitor = require "jointseq.record.monitor"
local rule = require "jointseq.design.rule"
local schema = require "jointseq.base.schema"
local trial = require "jointseq.trial.trial"

local decisions = lazy "jointseq.record.decisions"
local holding = lazy "jointseq.record.holding"
local ledgers = lazy "jointseq.record.ledger"

---@class RecordState
---@field path string
---@field charter Charter

---@type table<Map, RecordState>
local states = api.private("a record")

---@param record Map
---@return Ledger
local function read(record) return ledgers.open(states[record].path, states[record].charter) end

local Record = api.class("record", function(record)
  return ("Record %s\n%s"):format(states[record].path, decisions.status(read(record)))
end)

---@param status Status
---@return Status
local function announced(status)
  for _, warning in ipairs(status.warnings) do
    errors.warn(warning)
  end
  return status
end

api.define{
  name = "js.record",
  summary = "Opens the record of a real trial. See [holding a real trial's "
    .. "looks](methods.md#holding-a-real-trials-looks).",
  options = lists.join(
    { { "file", schema.name, "A JSON file, which the first look makes.", required = true } },
    monitor.charter_options
  ),
  returns = "a record. Each act reads the file again, and adds to it or leaves it as it was.",
  run = function(options)
    local record = Record.new{ file = options.file }
    states[record] = { path = options.file, charter = monitor.charter(options) }
    read(record)
    return record
  end,
}

---Declares an act. The file is locked from its reading to its writing, so two processes take turns.
---@param name string
---@param module table<string, fun(ledger: Ledger, options: Options): Status>
---@param summary string
---@param options Field[]
local function act(name, module, summary, options)
  Record.method{
    name = "record:" .. name,
    summary = summary,
    options = options,
    returns = "a status, as `js.monitor` gives.",
    run = function(record, given)
      local _ <close> = files.lock(states[record].path)
      local ledger = read(record)
      local status = module[name](ledger, given)
      ledger:save()
      states[record].charter = ledger.protocol --[[@as Charter]]
      return announced(status)
    end,
  }
end

local LOOK = { "look", schema.integer(1, core.limits.looks), "Its number in the design.", required = true }
local REASON = { "reason", schema.name, "Why. The record and the report keep it.", required = true }
local FINAL = { "final", schema.boolean, "Declares the look final.", default = false }
local ACCEPT = { "accept", schema.name, "Why to go ahead despite the problems that would refuse it." }
local RESULT = {
  { "data", trial.schema, "The export, cut if it needs to be." },
  { "estimate", schema.between(-1e6, 1e6), "Or the log hazard ratio, or the estimate on its estimator's scale." },
  { "information", rule.information_schema, "Of that estimate." },
}

local Check = api.class("check", function(check)
  local lines = { ("Check of look %d: %s"):format(check.look, format.count(#check.problems, "problem")) }
  format.append(lines, "Problem: ", check.problems)
  format.append(lines, "Warning: ", check.warnings)
  return table.concat(lines, "\n")
end)

Record.method{
  name = "record:check",
  gives = "check",
  summary = "Compares an export with the record. It fits nothing, writes nothing and shows nothing by arm.",
  options = { LOOK, lists.merge(RESULT[1], { required = true }), FINAL },
  returns = "`problems`, which `record:hold` would refuse, and `warnings`, as lists of text; and `look`.",
  run = function(record, options)
    local problems, warnings = holding.check(read(record), options)
    return Check.new{ look = options.look, problems = problems, warnings = warnings }
  end,
}

act(
  "hold",
  holding,
  "Holds the next look. A look that has been held stands as it was, with a warning if its data now differ.",
  lists.join({ LOOK }, RESULT, { FINAL, { "spending_time", schema.fraction, "Its t, if not the design's." }, ACCEPT })
)
act("skip", decisions, "Records that the next meeting did not take place. It spends nothing.", { LOOK, REASON })
act("overrule", decisions, "Records that the committee goes on past the stop at this one look.", { LOOK, REASON })
act("withdraw", decisions, "Withdraws the last look. It spends nothing, and the report keeps its z.", { LOOK, REASON })
act(
  "amend",
  decisions,
  "Changes the design for the looks to come. Open the record with the new design from then on.",
  { { "design", designs.schema, "The new design, which counts the looks already held.", required = true }, REASON }
)
act(
  "overrun",
  holding,
  "Adds data that came after the stop, for `status:adjusted`. The decision stands.",
  lists.join(RESULT, { ACCEPT })
)

Record.method{
  name = "record:status",
  summary = "The trial as it stands. It writes nothing.",
  returns = "a status, as `js.monitor` gives.",
  run = function(record) return announced(decisions.status(read(record))) end,
}

return true
