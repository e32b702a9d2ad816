-- Shares batches of replicates among MPI ranks. Only rank 0 runs the script, so whatever it prints or writes
-- happens once. The other ranks get each batch's settings from it, and send back records.
local batch = require "jointseq.study.batch"
local errors = require "jointseq.base.errors"
local serialise = require "jointseq.scripting.serialise"
local settings = require "jointseq.base.settings"

local M = { size = 1 }

local host
local busy = false -- an experiment that a spending function starts must stay on its own rank
local HEADER = "<jj"
local WHOLE_JOBS = 0 -- in place of a first replicate

---This rank's part of a batch.
---@param rank integer
---@param first integer
---@param count integer
---@return integer first, integer count
local function share(rank, first, count)
  local start = count * rank // M.size
  return first + start, count * (rank + 1) // M.size - start
end

---@param ok boolean
---@param result any records, or an error
---@return string
local function reply(ok, result) return ok and "+" .. result or "-" .. errors.text(result) end

---The records of a whole job, or none.
---@param part { job: Job, first: integer, count: integer }?
---@return string
local function run_alone(part)
  if not part then return "" end
  local batcher <close> = batch.open(part.job, math.min(settings.threads, part.count))
  return batcher.run(part.first, part.count)
end

---Does rank 0's own part, and collects every rank's.
---@param message string for the others
---@param own fun(): string
---@return string[]
local function exchange(message, own)
  host.send_to_all(message)
  busy = true
  local ok, result = pcall(own)
  busy = false
  local parts = host.gather(ok and reply(ok, result) or "")
  if not ok then error(result, 0) end
  for i, part in ipairs(parts) do
    if part:sub(1, 1) == "-" then errors.fail("on rank %d: %s", i - 1, part:sub(2)) end
    parts[i] = part:sub(2)
  end
  return parts
end

---Works for rank 0 until it ends.
---@param rank integer
local function serve(rank)
  local current, batcher
  local function work(message)
    local first, count, at = string.unpack(HEADER, message)
    if first == WHOLE_JOBS then return run_alone(serialise.unpack(message:sub(at))[rank + 1]) end
    if message:sub(at) ~= current then
      local _ <close> = batcher
      current, batcher = nil, nil
      batcher, current = batch.open(serialise.unpack(message:sub(at)), settings.threads), message:sub(at)
    end
    return batcher.run(share(rank, first, count))
  end
  busy = true
  for message in host.receive do
    host.gather(reply(pcall(work, message)))
  end
end

---Joins the job. On every rank but 0 it returns only once the job is over.
---@param from Host the executable's functions
---@param rank integer
---@param size integer
function M.join(from, rank, size)
  host, M.size = from, size
  serialise.prepare()
  if rank > 0 then serve(rank) end
end

---A function that runs a batch on every rank that can take part.
---@param job Job
---@param batcher Batcher this rank's own
---@return fun(first: integer, count: integer): string run, integer ranks
function M.spread(job, batcher)
  local packed, obstacle
  if M.size > 1 and not busy then
    packed, obstacle = serialise.pack(job)
  end
  if obstacle then
    errors.warn(("a function uses %s, which other ranks cannot have; rank 0 works alone"):format(obstacle))
  end
  if not packed then return batcher.run, 1 end
  return function(first, count)
    local function own() return batcher.run(share(0, first, count)) end
    return table.concat(exchange(string.pack(HEADER, first, count) .. packed, own))
  end, M.size
end

---Gives each rank a small job of its own. Nil if the other ranks cannot have them.
---@param parts { job: Job, first: integer, count: integer }[] at most one for each rank
---@return string[]? records
function M.deal(parts)
  local packed = not busy and serialise.pack(parts)
  return packed and exchange(
    string.pack(HEADER, WHOLE_JOBS, 0) .. packed, function() return run_alone(parts[1]) end
  ) or nil
end

return M
