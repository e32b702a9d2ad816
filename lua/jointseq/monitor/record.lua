-- The monitoring record: what each look found and used, so that the next can go on from it.
local designs = require "jointseq.design.design"
local difference = require "jointseq.base.difference"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"

---A look that has been held. docs/data.md describes the stored form.
---@class Held: Look
---@field at string?
---@field cut { kind: string, value: number }? with a date as its day number
---@field checksum string? of the data
---@field inputs table[]?
---@field subjects integer?
---@field events integer?
---@field reason string? why there is no estimate
---@field warnings string[]?
---@field link Link?
---@field result table? the verdict, once it is recorded

local M = {}

---All that must stay the same from one look to the next.
---@param options table
---@return table
function M.settings(options)
  return {
    design = designs.settings(options.design, true),
    method = options.method,
    fit = options.fit,
    source = options.data and "data" or "summaries",
  }
end

---@param path string
---@param settings table
---@return Held[]
function M.load(path, settings)
  local record = files.load(path, "record")
  if not record then return {} end
  local change = difference(settings, record.settings, { relative = 1e-7, absolute = 1e-14 })
  if change then
    local role, point = change.path:match("^design%.(%a+y)%[(%d+)%]$")
    errors.fail(
      "the record %s was made with another design or analysis: %s is now %s, but was %s",
      path,
      role and ("the %s function at t = %s"):format(role, json.compact((point - 1) / 100)) or change.path,
      change.found,
      change.expected
    )
  end
  for _, look in ipairs(record.looks) do
    look.result.upper, look.result.lower = json.number(look.result.upper), json.number(look.result.lower)
    if look.result.tested then
      look.upper, look.lower = look.result.upper, look.result.lower
    end
  end
  return record.looks
end

local KEPT = {
  "at",
  "cut",
  "checksum",
  "inputs",
  "subjects",
  "events",
  "reason",
  "warnings",
  "estimate",
  "covariance",
  "final",
  "spending_time",
  "link",
}

---@param path string
---@param settings table
---@param looks Held[]
---@param verdicts Verdict[]
function M.save(path, settings, looks, verdicts)
  files.save(path, "record", {
    settings = settings,
    looks = lists.map(looks, function(look, k)
      local stored = { result = look.result or verdicts[k] }
      for _, name in ipairs(KEPT) do
        stored[name] = look[name]
      end
      return stored
    end),
  })
end

return M
