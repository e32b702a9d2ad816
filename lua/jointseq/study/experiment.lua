-- js.experiment: simulates trials, and monitors each by several methods.
local api = require "jointseq.base.api"
local lazy = require "jointseq.base.lazy"
local lists = require "jointseq.base.lists"
local plan = require "jointseq.study.plan"
local schema = require "jointseq.base.schema"

local run = lazy "jointseq.study.run"

return api.define{
  name = "js.experiment",
  summary = "Simulates trials and monitors each by several methods. See [experiments](experiments.md).",
  options = lists.join(plan.options, {
    { "each", schema.func, "Called with every replicate, in order." },
  }),
  returns = "a result with `n`, `at`, `replicates`, `seed`, `version`, `settings`, `notes` and `methods`. Each "
    .. "`methods[m]` has the shares of trials `reject` (with `reject_se`), `efficacy`, `futility`, `harm`, `failed`, "
    .. "`skipped` (a look went untested) and `short` (of events); `stops[k]`, the first four by look; `skipped_looks`, "
    .. "the mean number for `no_estimate` and `no_growth`; the means at the stop of `duration`, `subjects`, `events` "
    .. "and `visits`; and the `bias` (with `bias_se`) and 95% `coverage` of the unadjusted estimate there. "
    .. "`endings[m]` splits that `futility`, in all and in `stops[k]`, into `futility` proper, `not_rejected` at a "
    .. "final look and `no_estimate` there. `estimates[m].eta` and `.gamma` have the `truth`, `mean` and `count`, and "
    .. "the "
    .. "`bias`, `sd`, `mean_se`, `rmse` and `coverage`, each with its Monte Carlo error, as in `sd_se`. "
    .. "`extras[m]`, if a script's method returns any, has each one's `mean`, `se` and `count`.",
  run = function(options)
    return run({ options }, "Experiment", options.checkpoint)[1]
  end,
}
