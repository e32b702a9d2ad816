-- The stored values of one test file.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local json = require "jointseq.base.json"
local lists = require "jointseq.base.lists"
local stored = require "jointseq.base.stored"

---@class Snapshots
---@field path string
---@field update boolean
---@field values table<string, any>? loaded on first use
---@field older table<string, integer> the format version, of each value that an earlier release stored
---@field used table<string, true>
---@field changed boolean?
local Snapshots = {}
Snapshots.__index = Snapshots

---The fields that jointseq's results gained after each format version. An older value must still agree without them.
local ADDED_AFTER = {
  lists.join(
    { "outcome", "endings", "not_rejected", "no_estimate", "strata", "later_looks" },
    { "estimator", "effect", "notes", "fits", "estimates", "looks", "repeated_p", "sequential_p" }
  ),
  { "acts", "left_out", "markers", "extrapolated", "means" },
}

---@param document Document
---@return string[]
local function names_in(document)
  return lists.keys(type(document.snapshots) == "table" and document.snapshots or {})
end

---@param document Document
local function mark_as_from_1_0(document) document.from_1_0 = names_in(document) end

---@param document Document
local function mark_as_older(document)
  document.older = {}
  for _, name in ipairs(names_in(document)) do
    document.older[name] = lists.find(document.from_1_0 or {}, name) and 1 or 2
  end
end

local FORMAT = stored.format("snapshots", { mark_as_from_1_0, mark_as_older }, true)

---@param value any
---@return any
local function with_numbers(value)
  if type(value) ~= "table" then return value ~= "NaN" and json.number(value) or value end
  local copy = {}
  for key, entry in pairs(value) do
    copy[key] = with_numbers(entry)
  end
  return copy
end

---The value as it would come back from the file, where the keys of a table that is no list are text.
---@param value any
---@return any
local function as_stored(value) return with_numbers(core.parse_json(json.compact{ value })[1]) end

---@param now any
---@param before any
---@param added string[]
---@return any
local function without_added_fields(now, before, added)
  if type(now) ~= "table" or type(before) ~= "table" then return now end
  local kept = { version = lists.find({ "1.0.0", "1.1.0" }, before.version) and before.version or nil } -- of a result
  for key, entry in pairs(now) do
    if (key == "notes" or key == "warnings") and type(entry) == "table" and type(before[key]) == "table" then
      kept[key] = lists.filter(entry, function(line) return lists.find(before[key], line) end) -- so are new remarks
    elseif before[key] ~= nil or not lists.find(added, key) then
      kept[key] = without_added_fields(entry, before[key], added)
    end
  end
  return kept
end

function Snapshots:load()
  local document = FORMAT:load(self.path) or {}
  self.values, self.older = document.snapshots or {}, type(document.older) == "table" and document.older or {}
end

---Updating leaves alone a value that still agrees, so that the file changes only when something has.
---@param name string
---@param found any
---@param compare fun(found: any, stored: any) raises if they differ
function Snapshots:check(name, found, compare)
  if self.used[name] then errors.fail("the snapshot name '%s' is used twice", name) end
  self.used[name] = true
  if not self.values then self:load() end
  local now, before = as_stored(found), with_numbers(self.values[name])
  local version = lists.find(lists.range(#ADDED_AFTER), self.older[name])
  local comparable = version and without_added_fields(now, before, lists.join(table.unpack(ADDED_AFTER, version)))
    or now
  if not self.update then
    if before == nil then
      errors.fail("there is no snapshot '%s' in %s; run with --update to store it", name, self.path)
    end
    compare(comparable, before)
  elseif not pcall(compare, comparable, before) then
    self.values[name], self.older[name], self.changed = now, nil, true
  end
end

---@return boolean written
function Snapshots:save()
  if self.changed then
    FORMAT:save(self.path, { snapshots = self.values, older = next(self.older) and self.older })
  end
  return self.changed or false
end

---@param test_file string
---@param update boolean
---@return Snapshots
return function(test_file, update)
  local path = test_file:gsub("%.lua$", "") .. ".snapshots.json"
  return setmetatable({ path = path, update = update, used = {} }, Snapshots)
end
