-- The options that several estimators share.
local core = require "jointseq.core"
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
  sigma2 = { "sigma2", schema.non_negative, "The variance of measurement error, if it is known." },
}
