-- Runs experiments in batches. Between two batches Lua shows progress, keeps the checkpoint and calls the script.
local analyses = require "jointseq.fit.analysis"
local batch = require "jointseq.study.batch"
local cluster = require "jointseq.study.cluster"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local estimates = require "jointseq.study.estimates"
local extras = require "jointseq.study.extras"
local lists = require "jointseq.base.lists"
local new_checkpoint = require "jointseq.study.checkpoint"
local new_progress = require "jointseq.study.progress"
local plan = require "jointseq.study.plan"
local replicates = require "jointseq.study.replicates"
local results = require "jointseq.study.result"
local serialise = require "jointseq.scripting.serialise"
local settings = require "jointseq.base.settings"

local BATCH_SECONDS = 0.25
local BATCH_BYTES = 1 << 20 -- for each rank
local LARGEST_BATCH = 1 << 22

---@param options Options
---@param study Study
---@return integer for one replicate
local function record_bytes(options, study)
  return 8 * (#options.methods * core.layout.OUTCOME_WIDTH + replicates.details_width(study))
end

---@param options Options
---@param study Study
---@return Job
local function job_for(options, study)
  local job = { study = study, seed = options.seed }
  local obstacle = options.parallel and select(2, serialise.pack(job))
  if obstacle then
    errors.warn(
      ("a function uses %s, which other threads cannot have; the script's functions run in order"):format(obstacle)
    )
  end
  job.parallel = options.parallel and not obstacle
  job.analyses_here, job.keeps_details = job.parallel or study.generated, job.parallel and options.each ~= nil
  return job
end

---@param job Job
---@param batcher Batcher
---@param each function?
---@return fun(first: integer, count: integer): string outcomes, integer ranks
local function outcomes_by(job, batcher, each)
  if job.study.generated and not job.parallel then return batcher.run, 1 end
  local run, ranks =
    cluster.spread(job.parallel and job or { study = plan.without_scripts(job.study), seed = job.seed }, batcher)
  local how = job.parallel and each and { each = each } or not job.parallel and job.study.detailed and {
    analyses = true, each = each,
  }
  return function(first, count)
    return how and replicates.complete(run(first, count), first, job, how) or run(first, count)
  end, ranks
end

---@param options Options
---@param study Study
---@param tally Tally
---@param after_batch fun(count: integer)
local function run_batches(options, study, tally, after_batch)
  local threads = math.min(options.threads or settings.threads, settings.most_threads, options.replicates)
  local job = job_for(options, study)
  local batcher <close> = batch.open(job, threads, not job.parallel and options.each or nil)
  local run, ranks = outcomes_by(job, batcher, options.each)
  local shape = estimates.shape(options, study)
  local least, bytes = threads * ranks, record_bytes(options, study)
  local size, most = least, math.min(LARGEST_BATCH, ranks * BATCH_BYTES // bytes)
  while tally.done < options.replicates do
    local count, started = math.min(size, options.replicates - tally.done), core.seconds()
    local records = run(tally.done + 1, count)
    if study.has_extras then
      tally.extras = tally.extras or lists.map(options.methods, function() return {} end)
      records = extras.gather(tally.extras, records, 8 * #options.methods * core.layout.OUTCOME_WIDTH)
    end
    tally.totals, tally.done = core.tally(shape, tally.totals, records), tally.done + count
    after_batch(count)
    size = math.max(least, math.floor(math.min(most, 16 * count, count * BATCH_SECONDS / (core.seconds() - started))))
  end
end

---A cell that fits one batch is too small to share out, so such cells go to the ranks whole, a round at a time.
---Cells that call the script, and any that do not fill a round, are left.
---@param experiments Options[]
---@param studies Study[]
---@param tallies Tally[]
---@param after_batch fun(count: integer)
local function deal_small_cells(experiments, studies, tallies, after_batch)
  local small = lists.filter(lists.range(#experiments), function(i)
    local options, study = experiments[i], studies[i]
    local left = options.replicates - tallies[i].done
    return left > 0 and not (study.detailed or study.generated)
      and left * record_bytes(options, study) <= BATCH_BYTES
  end)
  for from = 1, cluster.size > 1 and #small - cluster.size + 1 or 0, cluster.size do
    local round = table.move(small, from, from + cluster.size - 1, 1, {})
    local parts = lists.map(round, function(i)
      local job, done = { study = plan.without_scripts(studies[i]), seed = experiments[i].seed }, tallies[i].done
      return { job = job, first = done + 1, count = experiments[i].replicates - done }
    end)
    for place, records in ipairs(cluster.deal(parts) or {}) do
      local options, tally = experiments[round[place]], tallies[round[place]]
      tally.totals = core.tally(estimates.shape(options, studies[round[place]]), tally.totals, records)
      tally.done = options.replicates
      after_batch(parts[place].count)
    end
  end
end

---Runs some experiments as one job, with one line of progress and one checkpoint.
---@param experiments Options[] the checked options of each
---@param label string
---@param path string? of the checkpoint
---@return Result[]
return function(experiments, label, path)
  if path and experiments[1].each then
    errors.fail("each cannot go with checkpoint, as a resumed run would not repeat the earlier calls")
  end
  local studies = lists.map(experiments, plan.study)
  local all_settings = lists.map(experiments, function(options, i) return plan.settings(options, studies[i]) end)
  local checkpoint = new_checkpoint(path, all_settings)
  for i, options in ipairs(experiments) do
    if analyses.cox_variance(options.methods, options.fit) and not all_settings[i].cox_variance then
      local by_model = { name = "cox", fit = { estimator = "cox", variance = "model" } }
      options.methods = lists.merge(options.methods, { [lists.find(options.methods, "cox")] = by_model })
      options.fit = #options.methods > 1 and options.fit or lists.merge(options.fit, { variance = "model" })
      studies[i] = plan.study(options)
    end
  end
  local progress <close> = new_progress(label, lists.sum(lists.field(experiments, "replicates")))
  progress:skip(lists.sum(lists.field(checkpoint.tallies, "done")))
  local function after_batch(count)
    progress:advance(count)
    checkpoint:save()
  end
  deal_small_cells(experiments, studies, checkpoint.tallies, after_batch)
  for i, options in ipairs(experiments) do
    if checkpoint.tallies[i].done < options.replicates then
      run_batches(options, studies[i], checkpoint.tallies[i], after_batch)
    end
  end
  checkpoint:save(true)
  return lists.map(
    experiments,
    function(options, i) return results.new(options, studies[i], all_settings[i], checkpoint.tallies[i]) end
  )
end
