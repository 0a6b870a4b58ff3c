-- All that a pattern does to a text. Plain Lua returns it, and Gyre's is given that to compare.

local pattern, text, replacement, expected = unpack(ARGV)

local function shown(ok, ...)
  return ok and table.concat({ ... }, ",") .. ";" or "error;"
end

local function every_match()
  local all = {}
  for first, second in text:gmatch(pattern) do all[#all + 1] = first .. (second or "") end
  return table.concat(all, ",")
end

local found = shown(pcall(string.find, text, pattern))
  .. shown(pcall(string.find, text, pattern, #replacement - 4))
  .. shown(pcall(string.match, text, pattern))
  .. shown(pcall(string.gsub, text, pattern, replacement))
  .. shown(pcall(string.gsub, text, pattern, { a = "b" }, 3))
  .. shown(pcall(every_match))
assert(not expected or found == expected, found)
return found
