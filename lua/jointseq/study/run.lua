-- Runs experiments in batches. Between two batches Lua shows progress, keeps the checkpoint and calls the script.
local cluster = require "jointseq.study.cluster"
local core = require "jointseq.core"
local lists = require "jointseq.base.lists"
local new_checkpoint = require "jointseq.study.checkpoint"
local new_progress = require "jointseq.study.progress"
local plan = require "jointseq.study.plan"
local replicates = require "jointseq.study.replicates"
local results = require "jointseq.study.result"
local settings = require "jointseq.base.settings"

local BATCH_SECONDS = 0.25
local BATCH_BYTES = 1 << 20 -- for each rank
local LARGEST_BATCH = 1 << 22

---@param options table
---@param study table
---@param tally Tally
---@param after_batch fun(count: integer)
local function run_batches(options, study, tally, after_batch)
  local threads = math.min(options.threads or settings.threads, settings.most_threads, options.replicates)
  local runner <close> = core.runner(study, options.seed, threads)
  local run, ranks = cluster.spread(study, options.seed, runner)
  local shape = { methods = #options.methods, looks = #study.at, truth = study.model.eta }
  local least = threads * ranks
  local size, most = least, math.min(LARGEST_BATCH, ranks * BATCH_BYTES // (8 * replicates.width(study)))
  while tally.done < options.replicates do
    local count, started = math.min(size, options.replicates - tally.done), core.seconds()
    local records = run(tally.done + 1, count)
    if study.detailed then records = replicates.complete(records, tally.done + 1, study, options, runner) end
    tally.totals, tally.done = core.tally(shape, tally.totals, records), tally.done + count
    after_batch(count)
    size = math.max(least, math.floor(math.min(most, 16 * count, count * BATCH_SECONDS / (core.seconds() - started))))
  end
end

---Runs some experiments as one job, with one line of progress and one checkpoint.
---@param experiments table[] the checked options of each
---@param label string
---@param path string? of the checkpoint
---@return table[] results
return function(experiments, label, path)
  local studies = lists.map(experiments, plan.study)
  local all_settings = lists.map(experiments, function(options, i) return plan.settings(options, studies[i]) end)
  local checkpoint = new_checkpoint(path, all_settings)
  local progress <close> = new_progress(label, lists.sum(lists.field(experiments, "replicates")))
  progress:skip(lists.sum(lists.field(checkpoint.tallies, "done")))
  for i, options in ipairs(experiments) do
    run_batches(options, studies[i], checkpoint.tallies[i], function(count)
      progress:advance(count)
      checkpoint:save()
    end)
  end
  checkpoint:save(true)
  return lists.map(
    experiments,
    function(options, i) return results.new(options, all_settings[i], checkpoint.tallies[i]) end
  )
end
