-- How each reader compares with CSV, and how its time and memory grow at ten times the size: scripts/bench readers
-- Each figure is the ratio of two runs in processes of their own, under a cap of 4 GiB and two minutes.
local build = arg[1]

local folder = assert(io.popen("mktemp -d")):read("l")

---@param rows integer
---@param columns integer the number of covariates
---@param header string[]
---@param row fun(r: integer): string
---@return string path
local function write_csv(rows, columns, header, row)
  local path, names = ("%s/%s-%d-%d.csv"):format(folder, header[1], rows, columns), {}
  local file <close> = assert(io.open(path, "w"))
  for j = 1, columns do
    names[j] = ",x" .. j
  end
  file:write(table.concat(header, ","), table.concat(names), "\n")
  for r = 1, rows do
    file:write(row(r), (",7"):rep(columns), "\n")
  end
  return path
end

---@param rows integer
---@param columns integer
---@return string path
local function long_file(rows, columns)
  return write_csv(rows, columns, { "id", "time", "event", "arm", "day", "value" }, function(r)
    return ("%d,9,%d,%d,%d,%d"):format(r // 5, r // 5 % 2, r // 10 % 2, r % 5, r % 97)
  end)
end

local READ = "js.read{ file = %q, columns = { treatment = 'arm', visit_time = 'day' } }"
local WRITE = (":write{ subjects = '%s/a.csv', measurements = '%s/b.csv' }"):format(folder, folder)

---@param ending string
---@return fun(rows: integer, columns: integer): string
local function reading(ending)
  return function(rows, columns)
    local path = long_file(rows, columns)
    if ending ~= "csv" then
      assert(os.execute(("%s/tests/write_statfile %s %s.%s"):format(build, path, path, ending)))
    end
    return READ:format(ending == "csv" and path or path .. "." .. ending) .. WRITE
  end
end

---@param command string which turns the CSV file $1 into the file $2
---@return fun(rows: integer, columns: integer): string
local function converted(command)
  return function(rows, columns)
    local path = long_file(rows, columns)
    assert(os.execute(("set -- %s %s.other; %s"):format(path, path, command)))
    return READ:format(path .. ".other") .. WRITE
  end
end

local HERE = arg[0]:gsub("[^/]*$", "")

---@param rows integer
---@param columns integer
---@return string
local function reading_adam(rows, columns)
  local adtte =
    write_csv(rows // 5 + 1, columns, { "USUBJID", "PARAMCD", "TRTP", "STARTDT", "AVAL", "CNSR" }, function(r)
    return ("%d,OS,%d,2020-01-01,9,%d"):format(r - 1, r // 2 % 2, r % 2)
  end)
  local bds = write_csv(rows, 0, { "PARAMCD", "USUBJID", "ADT", "ADY", "AVAL" }, function(r)
    return ("M,%d,2020-01-0%d,%d,%d"):format(r // 5, r % 5 + 1, r % 5 + 1, r % 97)
  end)
  return ("js.read_adam{ adtte = %q, bds = %q }"):format(adtte, bds) .. WRITE
end

---@param code string
---@return number seconds, number kibibytes
local function cost(code)
  local script <close> = assert(io.open(folder .. "/run.lua", "w"))
  script:write("local js = require 'jointseq' ", code):flush()
  local command = "ulimit -d 4194304; env time -f '%%e %%M' timeout 120 %s/jointseq %s/run.lua 2>&1"
  local pipe = assert(io.popen(command:format(build, folder)))
  local output = pipe:read("a")
  assert(pipe:close(), output)
  local seconds, kibibytes = output:match("(%S+) (%d+)%s*$")
  return tonumber(seconds), tonumber(kibibytes)
end

-- The least of three runs of js.read alone, on one long file of 200,000 subjects with five visits each.
print("A million measurements, over CSV")
local million, csv_time, csv_memory = long_file(1000000, 0), nil, nil
for _, ending in ipairs{ "csv", "rds", "json", "xlsx" } do
  local path, time, memory = ending == "csv" and million or million .. "." .. ending, math.huge, math.huge
  assert(ending == "csv" or os.execute(("Rscript %sconvert.R %s %s %s"):format(HERE, million, path, ending)))
  for _ = 1, 3 do
    local seconds, kibibytes = cost(READ:format(path))
    time, memory = math.min(time, seconds), math.min(memory, kibibytes)
  end
  csv_time, csv_memory = csv_time or time, csv_memory or memory
  local line = "%-22s  %4.1f s, x%4.1f; %4d MB, x%3.1f"
  print(line:format(ending, time, time / csv_time, memory // 1024, memory / csv_memory))
end

print("Reading and writing out     rows: 20,000 to 200,000     columns: 500 to 5,000")
for _, reader in ipairs{
  { "text", reading("csv") },
  { "SAS transport", reading("xpt") },
  { "sas7bdat (to 2,000)", reading("sas7bdat"), 2000 }, -- ReadStat cannot read back a wider one of its own
  { "Stata", reading("dta") },
  { "SPSS", reading("sav") },
  { "gzip", converted("gzip <$1 >$2") },
  { "rds", converted("Rscript " .. HERE .. "convert.R $1 $2 rds") },
  { "Dataset-JSON", converted("Rscript " .. HERE .. "convert.R $1 $2 json") },
  { "xlsx", converted("Rscript " .. HERE .. "convert.R $1 $2 xlsx") },
  { "ADaM", reading_adam },
  { "js.data", function(...) return ("js.data(%s:rows())"):format(READ:format(long_file(...))) .. WRITE end },
} do
  io.write(("%-22s"):format(reader[1]))
  local widest = reader[3] or 5000
  for _, sizes in ipairs{ { 20000, 0, 200000, 0 }, { 100, widest // 10, 100, widest } } do
    local small_time, small_memory = cost(reader[2](sizes[1], sizes[2]))
    local time, memory = cost(reader[2](sizes[3], sizes[4]))
    io.write(("  %4.1f s, x%4.1f; memory x%3.1f"):format(time, time / small_time, memory / small_memory))
  end
  print()
end
os.execute("rm -r " .. folder)
