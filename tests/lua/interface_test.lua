local calls = require "calls"
local js = require "jointseq"
local s = require "support"
local t = js.test

local function sorted(set)
  local names = {}
  for name in pairs(set) do
    names[#names + 1] = name
  end
  table.sort(names)
  return names
end

t.case("every released name, option and default is still there", function()
  local found, current = {}, nil
  for line in s.succeed(s.jointseq .. " help --markdown"):gmatch("[^\n]+") do
    current = line:match("^## `(.*)`") or current
    found[current and current:gsub(", options%)", ")") or ""] = found[current] -- options may be added
    local option, default = line:match("^| `(%S+)` |.* | (.-) |$")
    if current then found[current] = found[current] or {} end
    if option then table.insert(found[current], default == "" and option or option .. " = " .. default) end
  end
  for line in s.succeed("cat tests/stored/*/interface.txt"):gmatch("[^\n]+") do
    local name = line:match("^[^\t]*")
    local now = "\t" .. table.concat(assert(found[name], name), "\t") .. "\t"
    for option in line:gmatch("\t([^\t]*)") do -- one that was required may become optional
      assert(
        now:find("\t" .. option .. "\t", 1, true) or now:find("\t" .. option:gsub(" = required", "") .. "\t", 1, true),
        option
      )
    end
  end
end)

t.case("everything public is documented and has a call in calls.lua, and nothing else can be required", function()
  local called, documented, present = {}, {}, {}
  for _, call in ipairs(calls) do
    called[call[1]] = true
  end
  for name in s.succeed(s.jointseq .. " help"):gmatch("(%S+)[^\n]*") do
    documented[name] = true
  end
  local function walk(prefix, value)
    for name, entry in pairs(value) do
      if type(entry) == "table" then
        walk(prefix .. name .. ".", entry)
      else
        present[prefix .. name] = not documented[prefix .. name] or nil
      end
    end
  end
  walk("js.", js)
  t.equal(sorted(called), sorted(documented))
  t.equal(sorted(present), { "js.version" })
  t.equal({ (pcall(require, "jointseq.core")), (pcall(require, "jointseq.base.api")) }, { false, false })
end)

local cyclic, huge = {}, {}
cyclic[1], cyclic.self = cyclic, cyclic
for i = 1, 20000 do
  huge[i] = i
end
local NOTHING = {}
local NASTY = {
  NOTHING,
  0 / 0,
  math.huge,
  -math.huge,
  -1,
  0,
  0.5,
  2,
  1e-308,
  1e308,
  -1e308,
  math.maxinteger,
  math.mininteger,
  true,
  false,
  "",
  "%s\0\xFF",
  ("x"):rep(5000),
  {},
  { {} },
  { 0 / 0 },
  cyclic,
  huge,
  type,
  io.stdout,
  coroutine.create(type),
  setmetatable({}, { __index = error, __len = error, __tostring = error }),
  js.model(),
}

-- The place of each argument, and of each value within plain tables, as a list of keys.
local function places(value, path, found)
  for _, key in ipairs(sorted(value)) do
    local longer = { table.unpack(path) }
    longer[#longer + 1], found[#found + 1] = key, longer
    if type(value[key]) == "table" and not getmetatable(value[key]) and #found < 60 then
      places(value[key], longer, found)
    end
  end
  return found
end

local function replaced(value, path, depth, nasty)
  if not path[depth] then
    if nasty == NOTHING then return nil end
    return nasty
  end
  local copy = s.merge(value)
  copy[path[depth]] = replaced(value[path[depth]], path, depth + 1, nasty)
  return copy
end

local function exercise(result)
  if type(result) == "function" then return pcall(result, 0.3, 0.025, 1) end
  if type(result) == "table" and result.quantile then return pcall(result.quantile, 0.3), pcall(result.cdf, 0.3) end
  if type(result) == "table" and result.simulate then return js.fit(result:simulate{ n = 20 }), tostring(result) end
  return tostring(result)
end

-- Left out, these take defaults that are slow; as text, these would name files in the checkout.
local function is_fair(path, nasty, original)
  local slow = nasty == NOTHING
    and (path[#path] == "replicates" or path[#path] == "n" or path[#path] == "max_n" or #path == 1)
  return not slow and not (type(nasty) == "string" and type(original) == "string" and original:find("^/"))
end

t.case(
  "no call crashes, hangs or trips over wrong types, NaN, infinities, or empty, huge and cyclic tables",
  function()
    math.randomseed(tonumber(os.getenv("JOINTSEQ_FUZZ_SEED")) or 1)
    local tried, refused = 0, 0
    for _, call in ipairs(calls) do
      local arguments = { table.unpack(call, 3) }
      for _, path in ipairs(places(arguments, {}, {})) do
        local original = arguments
        for _, key in ipairs(path) do
          original = original[key]
        end
        for _, nasty in ipairs(NASTY) do
          if
            math.random(3) == 1
            and is_fair(path, nasty, original)
            and not (call[1] == "js.test.case" and type(nasty) == "function")
          then
            local ok, problem = pcall(
              function() exercise(call[2](table.unpack(replaced(arguments, path, 1, nasty), 1, #arguments))) end
            )
            tried, refused = tried + 1, refused + (ok and 0 or 1)
            assert(
              ok or s.is_deliberate(problem),
              not ok and ("%s at %s: %s"):format(call[1], table.concat(path, "."), problem)
            )
          end
        end
      end
    end
    assert(tried > 2000 and refused > tried / 2, tried)
  end
)

t.case("sizes past the limits are refused at once", function()
  local names = {}
  for j = 1, 101 do
    names[j] = "x" .. j
  end
  t.raises(function() js.model():simulate{ n = 20000001 } end, "from 1 to 20000000")
  t.raises(function() js.design{ looks = huge } end, "1 to 50")
  t.raises(function() js.fit(s.pbc(), { covariates = names }) end, "up to 100")
end)

t.case("misuse names the line, the option, what was given and what is allowed", function()
  local line = debug.getinfo(1, "l").currentline + 1
  local message = t.raises(function() js.fit(s.pbc(), { degree = 7 }) end)
  t.equal(
    message,
    ("tests/lua/interface_test.lua:%d: js.fit: degree must be a whole number from 0 to 3; got 7"):format(line)
  )
  t.raises(function() js.model().simulate{ n = 5 } end, "the object before the colon must be a model")
  t.raises(function() js.help("montor") end, "did you mean 'monitor'")
end)
