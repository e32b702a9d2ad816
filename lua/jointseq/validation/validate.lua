-- `jointseq validate`: runs the reference cases, and writes a qualification report in Markdown.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local format = require "jointseq.base.format"
local lists = require "jointseq.base.lists"
local markdown = require "jointseq.tables.markdown"
local schema = require "jointseq.base.schema"
local script = require "jointseq.scripting.script"
local settings = require "jointseq.base.settings"

local OWN_CASES = schema.list(
  schema.record{
    { "name", schema.name, "", required = true },
    { "source", schema.name, "", required = true },
    { "tolerance", schema.non_negative, "", required = true },
    { "expected", schema.table, "", required = true },
    { "run", schema.func, "", required = true },
  },
  1,
  10000
)

---Adds a row for each expected number, and returns how many were missed.
---@param rows string[]
---@param path string
---@param expected any
---@param found any
---@param tolerance number|table<any, any>
---@return integer
local function compare(rows, path, expected, found, tolerance)
  if type(expected) == "table" then
    return lists.sum(lists.map(lists.keys(expected), function(key)
      local step = type(key) == "string" and (path == "" and key or "." .. key) or "[" .. key .. "]"
      local allowed = type(tolerance) == "table" and tolerance[key] or tolerance
      return compare(rows, path .. step, expected[key], type(found) == "table" and found[key] or nil, allowed)
    end))
  end
  local gap = expected == found and 0
    or type(found) == "number" and type(expected) == "number" and math.abs(found - expected)
  local met = gap and gap <= tolerance
  rows[#rows + 1] = ("| `%s` | %s | %s | %s | %s | %s |"):format(
    (path:gsub("|", "\\|"):gsub("[`\r\n]", " ")),
    markdown.inline(format.value(expected)),
    type(found) == "number" and format.number("%.10g", found) or markdown.inline(format.value(found)),
    format.number("%.1e", gap),
    format.number("%.1e", tolerance),
    met and "ok" or "**MISS**"
  )
  return met and 0 or 1
end

---@param case Case
---@param folder string?
---@return "passed"|"failed"|"skipped" state, string detail
local function run_case(case, folder)
  for _, name in ipairs(case.needs or {}) do
    if not (folder and core.file_kind(folder .. "/" .. name)) then
      return "skipped", ("It needs %s in the folder named by --data."):format(name)
    end
  end
  local ok, found = pcall(case.run, folder)
  if not ok then return "failed", "It raised an error: " .. markdown.inline(errors.text(found)) end
  local rows = { "| Quantity | Expected | Found | Difference | Allowed | |", "|---|---:|---:|---:|---:|---|" }
  local misses = compare(rows, "", case.expected, found, case.tolerance)
  if #rows == 2 then return "failed", "It expects nothing." end
  return misses == 0 and "passed" or "failed", table.concat(rows, "\n")
end

---@param options { output: string?, data: string?, cases: string? }
---@return integer status
return function(options)
  if options.data and core.file_kind(options.data) ~= "folder" then
    errors.fail("there is no folder %s", options.data)
  end
  local own = options.cases
    and schema.check(OWN_CASES, script.load_file(options.cases)(), "what the cases file returns")
  local counts, overview, details = { passed = 0, failed = 0, skipped = 0 }, {}, {}
  for i, case in ipairs(lists.join(require "jointseq.validation.cases", own or {})) do
    local state, detail = run_case(case, options.data)
    counts[state] = counts[state] + 1
    overview[i] = ("| %s | %s |"):format(markdown.inline(case.name), state == "failed" and "**failed**" or state)
    details[i] = ("## %s: %s\n\nSource: %s.\n\n%s"):format(
      markdown.inline(case.name),
      state,
      markdown.inline(case.source),
      detail
    )
  end
  local v, verdict =
    settings.versions(), ("%d passed, %d failed, %d skipped"):format(counts.passed, counts.failed, counts.skipped)
  local report = (
    "# jointseq qualification report\n\nResult: **%s** on %s.\n\n| jointseq | Lua | GSL | LAPACK | Instruction set |\n"
    .. "|---|---|---|---|---|\n| %s | %s | %s | %s | %s |\n\n| Case | Result |\n|---|---|\n%s\n\n%s\n\n%s\n"
  ):format(
    counts.failed == 0 and "PASS" or "FAIL",
    os.date("!%Y-%m-%d %H:%M UTC"),
    v.jointseq,
    v.lua,
    v.gsl,
    v.lapack,
    v.instruction_set,
    table.concat(overview, "\n"),
    table.concat(details, "\n\n"),
    verdict
  )
  if options.output then files.write(options.output, report) end
  io.stdout:write(options.output and verdict .. "\n" or report)
  return counts.failed == 0 and 0 or 1
end
