-- js.example: the manual's data, wherever jointseq is installed.
local api = require "jointseq.base.api"
local core = require "jointseq.core"
local errors = require "jointseq.base.errors"
local files = require "jointseq.base.files"
local schema = require "jointseq.base.schema"

api.define{
  name = "js.example",
  summary = "Writes one of the example data files into the current folder, unless it is there already.",
  arguments = {
    {
      "name",
      schema.one_of("pbcseq.csv", "pbcseq_markers.csv", "trial365_subjects.csv", "trial365_measurements.csv"),
      "The Mayo Clinic trial (Murtaugh et al., 1994; from R's survival package), or a simulated one.",
    },
  },
  returns = "the name, for `js.read`.",
  run = function(name)
    local bytes = core.resource(name)
    if not core.file_kind(name) then
      files.write(name, bytes)
    elseif files.read(name) ~= bytes then
      errors.fail("%s is here already, and is not the example; move it, or work in another folder", name)
    end
    return name
  end,
}
