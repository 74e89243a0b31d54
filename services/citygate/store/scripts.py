"""The Lua scripts. READ and WRITE take a MessagePack argument, in which keys are places in KEYS,
and the identity that the node must have.

They do no arithmetic on money or gas, since Lua's numbers are doubles, and they check everything
before they write anything, since a script cannot roll back.
"""

OTHER_NODE = "OTHERNODE"

# A node gets a new replication id whenever it starts or is promoted.
_IDENTITY = """
local info, identity = redis.pcall('INFO', 'replication'), ''
if type(info) == 'string' then
  identity = (info:match('role:(%a+)') or '') .. (info:match('master_replid:(%w+)') or '')
end
"""
IDENTIFY = f"{_IDENTITY} return identity"
_SAME_NODE = (
    f"{_IDENTITY} if identity ~= ARGV[2] then return redis.error_reply('{OTHER_NODE} ') end"
)

_READ = """
local replies = {}
for at, command in ipairs(cmsgpack.unpack(ARGV[1])) do
  if command[1] == 'pages' then
    -- Like HGETALL, but of the pages only those in which these hashes of points fall.
    local key, seen = KEYS[command[2]], {}
    local head = redis.call('HMGET', key, 'pages', 'bytes')
    local count, flat = tonumber(head[1]), head[1] and {'pages', head[1], 'bytes', head[2]} or {}
    for _, hash in ipairs(count and command[3] or {}) do
      local number = hash % count
      if not seen[number] then
        seen[number] = true
        local field = string.format('%d', number)
        local page = redis.call('HGET', key, field)
        if page then flat[#flat + 1], flat[#flat + 2] = field, page end
      end
    end
    replies[at] = flat
  else
    command[2] = KEYS[command[2]]
    replies[at] = redis.call(unpack(command))
  end
end
return replies
"""

_WRITE = """
local plan = cmsgpack.unpack(ARGV[1])
for at, guard in ipairs(plan[1]) do
  local key, field, value = KEYS[guard[1]], guard[2]
  if field == '' then value = redis.call('GET', key) else value = redis.call('HGET', key, field) end
  value = value or ''
  if value ~= guard[3] and value ~= guard[4] then return at end
end

local own, sequence = {}, nil

function own.max(key, field, value)
  if tonumber(value) > tonumber(redis.call('HGET', key, field) or -1) then
    redis.call('HSET', key, field, value)
  end
end

local function next_sequence(meta)
  sequence = sequence or string.format('%d', redis.call('HINCRBY', meta, 'sequence', 1))
  return sequence
end

function own.stamp(meta, field)
  redis.call('HSET', meta, field, next_sequence(meta))
end

-- An item of a queue holds its oldest and its newest mark, each as "sequence time".
function own.mark(queue, meta, time, item)
  local mark = next_sequence(KEYS[meta]) .. ' ' .. time
  local old = redis.call('HGET', queue, item)
  redis.call('HSET', queue, item, (old and string.match(old, '^%d+ %d+') or mark) .. ' ' .. mark)
end

function own.mark_days(queue, meta, time, days, first, last)
  for _, day in ipairs(redis.call('ZRANGEBYSCORE', KEYS[days], first, last)) do
    own.mark(queue, meta, time, day)
  end
end

function own.mark_again(queue, meta, time, more)
  for _, items in ipairs({redis.call('HKEYS', queue), redis.call('SMEMBERS', KEYS[more])}) do
    for _, item in ipairs(items) do own.mark(queue, meta, time, item) end
  end
end

function own.done(queue, seen, item)
  local last, time = string.match(redis.call('HGET', queue, item) or '', '(%d+) (%d+)$')
  if last and tonumber(last) > tonumber(seen) then
    redis.call('HSET', queue, item, string.format('%d %s %s %s', seen + 1, time, last, time))
  else
    redis.call('HDEL', queue, item)
  end
end

function own.release_if_empty(lease, token, stream)
  if redis.call('GET', lease) == token and redis.call('XLEN', KEYS[stream]) == 0 then
    redis.call('DEL', lease)
  end
end

for _, command in ipairs(plan[2]) do
  command[2] = KEYS[command[2]]
  local run = own[command[1]]
  if run then run(unpack(command, 2)) else redis.call(unpack(command)) end
end
return 0
"""

READ, WRITE = _SAME_NODE + _READ, _SAME_NODE + _WRITE
