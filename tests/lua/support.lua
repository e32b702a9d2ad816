-- What the tests share.
local js = require "jointseq"
local t = js.test

local M = {}

M.build = os.getenv("JOINTSEQ_BUILD") or "build/checks/plain"
M.jointseq = M.build .. "/jointseq"
M.square, M.obrien_fleming = js.spending.power(2), js.spending.obrien_fleming()
M.shares = { 0.12, 0.24, 0.36, 0.48, 0.6 }
M.pbc_options = {
  file = "examples/data/pbcseq.csv",
  codes = { event = 2, treated = 1 },
  transform = math.log,
  columns = { time = "futime", event = "status", treatment = "trt", visit_time = "day", value = "bili" },
}

M.real_models =
  dofile((debug.getinfo(1, "S").source:sub(2):gsub("lua/support.lua$", "../examples/data/real_models.lua")))

function M.merge(...)
  local result = {}
  for _, each in ipairs{ ... } do
    for key, value in pairs(each) do
      result[key] = value
    end
  end
  return result
end

function M.map(list, f)
  local result = {}
  for i, value in ipairs(list) do
    result[i] = f(value, i)
  end
  return result
end

function M.field(list, name)
  return M.map(list, function(record) return record[name] or false end)
end

function M.pbc() return js.read(M.pbc_options) end

-- In years, with the logarithms of three markers.
function M.pbc_markers()
  local columns = M.merge(M.pbc_options.columns, { value = { "bili", "protime", "ast" } })
  local rows = js.read(M.merge(M.pbc_options, { file = "examples/data/pbcseq_markers.csv", columns = columns })):rows()
  for _, row in ipairs(rows.subjects) do
    row.time = row.time / 365.25
  end
  for _, row in ipairs(rows.measurements) do
    row.visit_time = row.visit_time / 365.25
  end
  return js.data(rows)
end

function M.trial365()
  return js.read{
    subjects = "examples/data/trial365_subjects.csv",
    measurements = "examples/data/trial365_measurements.csv",
  }
end

-- The trial that most files in tests/cases hold.
function M.is_clean(data)
  js.test.equal({ data.subjects, data.events, data.measurements }, { 16, 10, 67 })
  js.test.near({ js.cox(data).eta, js.fit(data).eta }, { -0.429999, -0.606712 }, 1e-6)
  return data
end

function M.paper_design(changes)
  return js.design(M.merge({ efficacy = M.square, futility = M.square, binding = true }, changes or {}))
end

-- What must not change between two forms of one trial.
function M.fitted(data, options)
  local fit = assert(js.fit(data, options))
  return { coef = fit.coef, se = fit.coef_se, sigma2 = fit.sigma2, events = fit.events, subjects = fit.subjects }
end

-- Runs a shell command, and returns both of its outputs and its status.
function M.shell(command)
  local pipe = assert(io.popen("{ " .. command .. "\n} 2>&1"))
  local output = pipe:read("a")
  return output, select(3, pipe:close())
end

function M.succeed(command)
  local output, status = M.shell(command)
  t.equal(status, 0, command .. "\n" .. output)
  return output
end

function M.holds(text, ...)
  for _, part in ipairs{ ... } do
    if not tostring(text):find(part, 1, true) then error(("expected '%s' in:\n%s"):format(part, text), 2) end
  end
end

function M.lacks(text, ...)
  for _, part in ipairs{ ... } do
    if tostring(text):find(part, 1, true) then error(("did not expect '%s' in:\n%s"):format(part, text), 2) end
  end
end

function M.read(path)
  local file <close> = assert(io.open(path, "rb"))
  return file:read("a")
end

-- A record without the times of its acts, and the checksum that follows from them.
function M.undated(path) return (M.read(path):gsub('"time": "[^"]*"', ""):gsub('\n  "sha256": "%x+"', "")) end

function M.write(path, bytes)
  local file <close> = assert(io.open(path, "wb"))
  assert(file:write(bytes))
  return path
end

-- A folder that is removed when the tests end.
local scratch = setmetatable({}, { __gc = function(self) return self.path and os.execute("rm -rf " .. self.path) end })
local files = 0

function M.path(name)
  scratch.path, files = scratch.path or M.succeed("mktemp -d"):gsub("\n", ""), files + 1
  return ("%s/%d-%s"):format(scratch.path, files, name)
end

function M.folder()
  local path = M.path("folder")
  M.succeed("mkdir " .. path)
  return path
end

function M.file(name, bytes) return M.write(M.path(name), bytes) end

-- Writes a changed record or checkpoint, with the checksum that docs/data.md describes.
function M.reseal(path, text)
  local bare = text:gsub('\n  "sha256": "%x+",', ""):gsub("\n *", "")
  local compact = bare:gsub('([^"]*)("[^"]*")', function(between, quoted) return between:gsub(" ", "") .. quoted end)
  local checksum = M.succeed("sha256sum " .. M.file("x", (compact:gsub(": (%d+)}$", ":%1}")))):match("%x+")
  M.write(path, (text:gsub('\n  "sha256": "%x+"', '\n  "sha256": "' .. checksum .. '"')))
end

-- A SAS, Stata or SPSS file; tests/c/write_statfile.c explains the header's marks.
function M.statfile(ending, csv)
  local path = M.path("data." .. ending)
  M.succeed(("%s/tests/write_statfile %s %s"):format(M.build, M.file("source.csv", csv), path))
  return path
end

-- Data that may not be copied into the project.
function M.restricted(name)
  local path = (os.getenv("JOINTSEQ_REFERENCE_DATA") or "../shared/data") .. "/" .. name
  local file <close> = io.open(path)
  return file and path or t.skip(name .. " is not in the folder that JOINTSEQ_REFERENCE_DATA names")
end

-- Whether an error is one that jointseq meant to raise, and not a slip in its own code.
function M.is_deliberate(problem)
  return type(problem) == "string" and not problem:find("^jointseq/") and not problem:find("^bad argument")
    or type(problem) == "table"
end

local fuzzed

-- Any bytes must give a trial that prints and fits, or a deliberate error.
function M.read_or_refuse(bytes)
  fuzzed = M.write(fuzzed or M.path("fuzzed"), bytes)
  local ok, result = pcall(function()
    local data = js.read{ file = fuzzed }
    local fit = js.fit(data:cut{ time = 1e4 }, { covariates = data.covariates[1] })
    return tostring(data) and not (fit and fit.z ~= fit.z)
  end)
  assert(result, "a fit's z is not a number")
  local quotes_input = bytes:find("assertion failed") -- the fuzzer learns these words, and errors quote the file
  assert(ok or M.is_deliberate(result) and (quotes_input or not result:find("assertion failed")), result)
  return ok
end

return M
