-- The stored values of one test file.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local json = require "jointseq.base.json"

---@class Snapshots
---@field path string
---@field update boolean
---@field values table<string, any>? loaded on first use
---@field used table<string, true>
---@field changed boolean?
local Snapshots = {}
Snapshots.__index = Snapshots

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

---Updating leaves alone a value that still agrees, so that the file changes only when something has.
---@param name string
---@param found any
---@param compare fun(found: any, stored: any) raises if they differ
function Snapshots:check(name, found, compare)
  if self.used[name] then errors.fail("the snapshot name '%s' is used twice", name) end
  self.used[name] = true
  self.values = self.values or (files.load(self.path, "snapshots", true) or {}).snapshots or {}
  local now, stored = as_stored(found), with_numbers(self.values[name])
  if not self.update then
    if stored == nil then
      errors.fail("there is no snapshot '%s' in %s; run with --update to store it", name, self.path)
    end
    compare(now, stored)
  elseif not pcall(compare, now, stored) then
    self.values[name], self.changed = now, true
  end
end

---@return boolean written
function Snapshots:save()
  if self.changed then
    files.write(self.path, json.pretty(files.document("snapshots", { snapshots = self.values })))
  end
  return self.changed or false
end

---@param test_file string
---@param update boolean
---@return Snapshots
return function(test_file, update)
  return setmetatable(
    { path = test_file:gsub("%.lua$", "") .. ".snapshots.json", update = update, used = {} },
    Snapshots
  )
end
