-- A Lua folder may use only the floors below its own. docs/architecture.md lists them.
local js = require "jointseq"
local s = require "support"
local t = js.test

local floors = { core = -1, init = 8 }
for floor, folders in s.read("docs/architecture.md"):gmatch("\n| (%d) | ([^|]*)|") do
  for folder in folders:gmatch("`(%w+)/`") do
    floors[folder] = tonumber(floor)
  end
end

local function breaches(folder, text)
  local found = {}
  for used in text:gmatch("[\"']jointseq%.(%w+)") do
    local is_allowed = used == folder or floors[used] and floors[used] < floors[folder]
    found[#found + 1] = not is_allowed and used or nil
  end
  return found
end

t.case("no folder uses its own floor or a higher one", function()
  local files = 0
  for path, folder in s.succeed("find lua/jointseq -mindepth 2 -name '*.lua'"):gmatch("(lua/jointseq/(%w+)/%S+)") do
    assert(floors[folder], folder .. " has no floor")
    t.equal(breaches(folder, s.read(path)), {}, path)
    files = files + 1
  end
  assert(files > 100)
end)

t.case("the check sees each kind of breach", function()
  local text = [[require "jointseq.base.api" require "jointseq.trial.trial" lazy "jointseq.design.rule"
    require("jointseq.host." .. name) require "jointseq.attic.old"]]
  t.equal(breaches("trial", text), { "design", "host", "attic" })
end)
