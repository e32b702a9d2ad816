std = "lua54"
max_line_length = 120
exclude_files = { "build*/" }
files["lua/jointseq/scripting/serialise.lua"] = { read_globals = { "_MODULES" } } -- set by src/bind/modules.c
