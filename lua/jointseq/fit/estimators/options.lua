-- The options that several estimators share.
local core = require "jointseq.core"
local markers = require "jointseq.trial.markers"
local schema = require "jointseq.base.schema"

local NAMES = schema.one_or_more(schema.name, 0, core.limits.covariates)

---@type table<string, Field>
return {
  degree = { "degree", schema.integer(0, core.limits.degree), "Of each subject's polynomial path.", implied = 1 },
  covariates = {
    "covariates",
    NAMES,
    "Baseline columns to adjust for. Text gives an indicator for each level but the first.",
    implied = {},
  },
  strata = { "strata", NAMES, "Columns whose combinations have baseline hazards of their own.", implied = {} },
  sigma2 = { "sigma2", markers.one_or_each(schema.non_negative), "The variance of measurement error, if it is known." },
  markers = { "markers", markers.schema, "Those of the data's to use. Left out: all." },
}
