-- Runs some replicates of a job in this process: in the kernels' threads, or in a Lua state for each thread.
local core = require "jointseq.core"
local lists = require "jointseq.base.lists"
local models = require "jointseq.model.model"
local replicates = require "jointseq.study.replicates"
local serialise = require "jointseq.scripting.serialise"
local settings = require "jointseq.base.settings"
local trial = require "jointseq.trial.trial"

---@class Batcher
---@field run fun(first: integer, count: integer): string the records
---@field runner userdata to be closed
---@field collector string|false|nil its mode, to be restored

local M = {}

local Batcher = {}

function Batcher:__close()
  local _ <close> = self.runner
  if self.collector then collectgarbage(self.collector) end
end

---@param job Job
---@param threads integer
---@param each function?
---@return Batcher
local function in_this_state(job, threads, each)
  local study = job.study
  local runner = core.runner(study, job.seed, study.generated and 1 or threads)
  local function completed(records, first, whole)
    if not (job.analyses_here and study.detailed) then return records end
    local how = { analyses = true, each = each, whole = whole, keeps_details = job.keeps_details }
    return replicates.complete(records, first, job, how)
  end
  local function generated(number)
    local whole = models.simulate(study.model, { n = study.n, seed = job.seed, replicate = number })
    local about = trial.about[whole]
    return completed(runner:analyse(about.handles, { covariates = about.columns }), number, whole)
  end
  local function run(first, count)
    if not study.generated then return completed(runner:run(first, count), first) end
    return table.concat(lists.build(count, function(i) return generated(first + i - 1) end))
  end
  -- What a script's replicate makes is soon garbage, and this mode frees it without walking all that lives.
  local collector = (study.detailed or study.generated) and collectgarbage("generational")
  return setmetatable({ runner = runner, run = run, collector = collector }, Batcher)
end

---@param job Job
---@param threads integer
---@param each function? is called with each replicate, in a job that is not parallel
---@return Batcher
function M.open(job, threads, each)
  job.study.instruction_set = settings.instruction_set()
  if not job.parallel or threads == 1 then return in_this_state(job, threads, each) end
  local setting =
    string.pack("ss", package.path, settings.allowed and serialise.pack(lists.join(settings.allowed)) or "")
  local states = core.states(setting .. serialise.pack(job), threads)
  return setmetatable({ runner = states, run = function(first, count) return states:run(first, count) end }, Batcher)
end

---Called in each thread's own state, which is confined as the script's is.
---@param bytes string
---@return fun(first: integer, count: integer): string
function M.serve(bytes)
  local path, allowed, at = string.unpack("ss", bytes)
  package.path, settings.threads, settings.most_threads = path, 1, 1
  serialise.prepare()
  if allowed ~= "" then require "jointseq.scripting.sandbox".confine(serialise.unpack(allowed)) end
  return in_this_state(serialise.unpack(bytes:sub(at)), 1).run
end

return M
