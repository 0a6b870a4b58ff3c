-- Runs once in each Lua state, after Rust has added its libraries, and seals the state.
--
-- Lua 5.1 has no read-only tables. So scripts get empty proxies, and every function that can write
-- past a metatable is guarded. So is every function that can catch an error, which must not hide a
-- kill, and every C function that an argument can make loop or overflow.
--
-- Lua names a function in an error after the variable that held it, so the locals below keep the
-- names of the originals.

local native, loading_globals = ...
local globals = _G

local collectgarbage, error, gcinfo, load, next, pairs, pcall, rawget, rawset, select =
    collectgarbage, error, gcinfo, load, next, pairs, pcall, rawget, rawset, select
local setfenv, setmetatable, tonumber, type, unpack, xpcall =
    setfenv, setmetatable, tonumber, type, unpack, xpcall
local create, resume, wrap = coroutine.create, coroutine.resume, coroutine.wrap
local concat, foreach, foreachi, insert, remove, sort =
    table.concat, table.foreach, table.foreachi, table.insert, table.remove, table.sort
local match, sub = string.match, string.sub
local gmatch, match_from = native.two_strings, native.match_from
local is_stopped, plain, report, tick = native.is_stopped, native.plain, native.report, native.tick

-- Read-only tables

local behind = {}
local no_metatable

local function proxy(real)
    local front = {}
    local metatable =
        { __index = real, __newindex = native.refuse_write, __metatable = no_metatable or false }
    behind[front] = real
    return setmetatable(front, metatable), metatable
end

no_metatable = proxy({})

local function check_writable(target)
    if behind[target] then
        error("Attempt to modify a readonly table", 0)
    end
end

function globals.rawset(...)
    check_writable((...))
    return rawset(...)
end

function globals.setmetatable(...)
    check_writable((...))
    return setmetatable(...)
end

function globals.rawget(target, ...)
    return rawget(behind[target] or target, ...)
end

local function next_behind(target, key)
    return next(behind[target] or target, key)
end

globals.next = next_behind

function globals.pairs(...)
    if behind[...] then
        return next_behind, ..., nil
    end
    return pairs(...)
end

function table.foreach(target, visit)
    return foreach(behind[target] or target, visit)
end

-- Catching errors

local function settle(ok, ...)
    if ok then
        return ok, ...
    end
    tick()
    return ok, plain((...))
end

local function settle_as_text(ok, ...)
    if ok then
        return ok, ...
    end
    local _, problem = settle(ok, ...)
    local text = type(problem) == "table" and rawget(problem, "err")
    return ok, type(text) == "string" and text or problem
end

function globals.pcall(...)
    return settle_as_text(pcall(...))
end

function globals.xpcall(body, handler)
    return settle(xpcall(body, function(problem)
        -- A kill is raised inside the hook, where no hook could end the handler.
        if is_stopped() then
            return problem
        end
        return handler(plain(problem))
    end))
end

function coroutine.resume(...)
    return settle(resume(...))
end

-- Each coroutine counts its instructions from zero, so short ones never reach the hook.
function coroutine.create(...)
    tick()
    return create(...)
end

function coroutine.wrap(...)
    tick()
    return wrap(...)
end

-- Loops in C

local INT_LIMIT = 2 ^ 31
local SLOTS_PER_KB = 64
local LONGEST_UNWATCHED_SORT = 1000

-- A table with holes can claim a length far beyond what all of memory could hold.
local function check_span(list, from)
    from = tonumber(from)
    if from and type(list) == "table" then
        if not (from < INT_LIMIT and #list - from < gcinfo() * SLOTS_PER_KB) then
            error("position out of bounds")
        end
    end
end

function table.insert(list, ...)
    if behind[list] or select("#", ...) == 2 then
        check_writable(list)
        check_span(list, (...))
    end
    return insert(list, ...)
end

function table.remove(list, position)
    if position then
        check_span(list, position)
    end
    return remove(list, position)
end

function table.foreachi(list, visit)
    check_span(list, 1)
    return foreachi(list, visit)
end

local function less(left, right)
    return left < right
end

-- Quicksort can be made quadratic, so a long one compares in Lua, where the hook runs.
function table.sort(list, order)
    if type(list) ~= "table" or #list <= LONGEST_UNWATCHED_SORT then
        return sort(list, order)
    elseif type(order) == "function" then
        return sort(list, function(left, right) return order(left, right) end)
    end
    return sort(list, order == nil and less or order)
end

-- The C function counts its results in an int, which a low start can overflow.
function globals.unpack(...)
    local list, first, last = ...
    first = first and tonumber(first)
    if first and not (first >= 1 and first < INT_LIMIT) and type(list) == "table" then
        last = tonumber(last) or #list
        if not (first > -INT_LIMIT and last > -INT_LIMIT and first < 1 and last - first < 2 ^ 30) then
            error("too many results to unpack")
        end
    end
    return unpack(...)
end

function string.gmatch(...)
    local text, pattern = gmatch(...)
    local from = 0
    local function advance(after, ...)
        if after then
            from = after
            return ...
        end
    end
    return function()
        return advance(match_from(text, pattern, from))
    end
end

string.gfind = string.gmatch

-- The collector

function globals.collectgarbage(option, ...)
    native.note_collector_change()
    tick()
    return collectgarbage(option, ...)
end

local function restore_collector()
    collectgarbage("setpause", 200)
    collectgarbage("setstepmul", 200)
    collectgarbage("restart")
end

-- Compiling

local PIECE = 4096
local environment, environment_metatable = proxy(globals)

-- The parser can be made quadratic too, so it is fed in pieces.
local function compile(source, name)
    local at = 1 - PIECE
    local function read()
        tick()
        at = at + PIECE
        local piece = sub(source, at, at + PIECE - 1)
        -- After a space, bytecode is only a syntax error.
        return at == 1 and " " .. piece or piece
    end
    -- The parser does not protect the name from the collector. This argument does, if it is the very
    -- string that C sees.
    local chunk, problem = load(read, match(name, "^%Z*"))
    if not chunk then
        tick()
        return nil, plain(problem)
    end
    return setfenv(chunk, environment)
end

function globals.loadstring(source, name)
    local loadstring = gmatch
    return compile(loadstring(source, name or source))
end

function globals.load(read, name)
    if type(read) ~= "function" then
        error("bad argument #1 to 'load' (function expected, got " .. type(read) .. ")")
    end
    local ok, source = settle(pcall(function()
        local pieces = {}
        for piece in read do
            if piece == "" then
                break
            end
            pieces[#pieces + 1] = piece
        end
        return concat(pieces)
    end))
    if not ok then
        return nil, source
    end
    return globals.loadstring(source, name or "=(load)")
end

-- Sealing

os = { clock = os.clock }
for _, name in pairs({ "dofile", "getfenv", "loadfile", "newproxy", "print", "setfenv" }) do
    globals[name] = nil
end

local strict = { __index = native.refuse_read }
local string_metatable = getmetatable("")

for name, api in pairs(loading_globals) do
    loading_globals[name] = proxy(setmetatable(api, strict))
end
for name, value in pairs(globals) do
    if type(value) == "table" then
        globals[name] = value == globals and environment or proxy(value)
    end
end
string_metatable.__metatable = proxy({ __index = globals.string })
setmetatable(globals, strict)
setmetatable(loading_globals, strict)

-- What Rust calls

local entries = { compile = compile, restore_collector = restore_collector }

function entries.run_library(chunk)
    environment_metatable.__index = loading_globals
    local ok, result = xpcall(chunk, report)
    environment_metatable.__index = globals
    return ok, result
end

return entries
