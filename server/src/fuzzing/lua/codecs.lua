-- What a codec has read, it writes in a form that reads as the same. ARGV[1] chooses the codec.

local function accepted(ok, ...)
  if not ok then error("the input is refused") end
  return { n = select("#", ...), ... }
end

local function same(a, b, tolerance)
  if type(a) == "number" and type(b) == "number" then
    return a == b or (a ~= a and b ~= b) or math.abs(a - b) <= tolerance * math.abs(a)
  elseif type(a) ~= "table" or type(b) ~= "table" then
    return a == b
  end
  for key, value in pairs(a) do
    if not same(value, b[key], tolerance) then return false end
  end
  for key in pairs(b) do
    if a[key] == nil then return false end
  end
  return true
end

local function json(text)
  assert(cjson.decode(cjson.encode(text)) == text, "a string has changed")
  local value = accepted(pcall(cjson.decode, text))[1]
  cjson.encode_invalid_numbers(true)
  -- Numbers are written with 14 digits.
  assert(same(value, cjson.decode(cjson.encode(value)), 1e-13), "JSON has changed")
end

-- Deep tables are packed as nil, and tables that are keys cannot be looked up again.
local function is_comparable(value, depth)
  if type(value) ~= "table" then return true end
  for key, inner in pairs(value) do
    if type(key) == "table" or not is_comparable(inner, depth + 1) then return false end
  end
  return depth <= 16
end

local function msgpack(data)
  local values = accepted(pcall(cmsgpack.unpack, data))
  local offset, count = 0, 0
  while offset >= 0 and #data > 0 do
    offset, count = cmsgpack.unpack_one(data, offset), count + 1
  end
  assert(count == values.n, "one at a time gives other values")
  local packed = count > 0 and cmsgpack.pack(unpack(values, 1, count))
  if packed and is_comparable(values, 0) then
    assert(same(values, accepted(true, cmsgpack.unpack(packed)), 0), "MessagePack has changed")
  end
end

local function structure(format, data)
  local has_size, size = pcall(struct.size, format)
  local values = accepted(pcall(struct.unpack, format, data))
  local len = values[values.n] - 1
  assert(len <= #data and (not has_size or size == len), "the size is wrong")
  -- c0 uses up the number before it.
  if format:find("c0", 1, true) then return end
  local again = { struct.unpack(format, struct.pack(format, unpack(values))) }
  for nth, value in ipairs(values) do
    local is_rounded = type(value) == "number" and math.abs(value) > 2 ^ 53
    assert(is_rounded or same(value, again[nth], 0), "a field has changed")
  end
end

local checks = { J = json, M = msgpack, S = structure }
checks[ARGV[1]](ARGV[2], ARGV[3])
