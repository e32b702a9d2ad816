-- How this process computes. The command line and the environment set it.
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local lists = require "jointseq.base.lists"

local M = {
  threads = core.cores,
  ---The sandbox has memory for the stacks of only so many.
  most_threads = core.limits.threads,
  ---The only folders that the sandbox allows, if there is one.
  ---@type string[]?
  allowed = nil,
  ---The script that is running, if the executable knows it.
  ---@type { name: string, text: string }?
  script = nil,
}

---The place, in core.instruction_sets, of the one to use.
---@return integer
function M.instruction_set()
  local wanted = os.getenv("JOINTSEQ_ISA")
  if not wanted or wanted == "" then return #core.instruction_sets end
  return lists.find(core.instruction_sets, wanted)
    or errors.fail(
      "JOINTSEQ_ISA is '%s', but this processor has %s",
      wanted,
      table.concat(core.instruction_sets, ", ")
    )
end

---@return table<string, string>
function M.versions()
  return lists.merge(core.versions, { instruction_set = core.instruction_sets[M.instruction_set()] })
end

return M
