#pragma once

// The Lua for the log, which is the fleet's common record. docs/design/formats.md lists its fields,
// and docs/design/tiers.md has the invariants that it serves.
namespace larder::proxy::redis::scripts {

/// Goes before each script but kTerm. KEYS: the log and its mirror, of which Redis may evict one.
inline constexpr const char* kOpenLog = R"(
local log, mirror, kept = KEYS[1], KEYS[2], 10000
local is_full = type(redis.pcall('HSET', log, 'probe', '')) == 'table'
-- A script that has deleted may go on to write, even in a full Redis.
redis.call('HDEL', log, 'probe')
for key, other in pairs({[log] = mirror, [mirror] = log}) do
  local fields = redis.call('EXISTS', key) == 0 and redis.call('HGETALL', other) or {}
  for i = 1, #fields, 2 do redis.call('HSET', key, fields[i], fields[i + 1]) end
end
-- It outlasts every entry.
local day = 86400000
local life = math.max(31 * day, redis.call('PTTL', log), redis.call('PTTL', mirror))
local function text(number) return string.format('%d', number) end
local function get(field) return redis.call('HGET', log, field) or '' end
local function set(field, value)
  for _, key in ipairs(KEYS) do
    redis.call('HSET', key, field, value)
    redis.call('PEXPIRE', key, text(life))
  end
end
local last = tonumber(get('last')) or 0
local function append(record)
  last = last + 1
  set('last', text(last))
  set(text(last), record)
  for _, key in ipairs(KEYS) do redis.call('HDEL', key, text(last - kept)) end
end
)";

/// ARGV: the record; the field for the tag whose purge begins with it, or ""; and, if it is sealed,
/// the roster that its proxy knows. Returns its number, the era, and whether there may be unindexed
/// entries. If the roster has changed, it appends nothing and returns 0, the roster and the
/// readers.
inline constexpr const char* kAppend = R"(
if ARGV[3] and ARGV[3] ~= get('roster') then return {0, get('roster'), get('readers')} end
append(ARGV[1])
if ARGV[2] ~= '' then set(ARGV[2], text(last)) end
return {last, get('era'), (get('era') == '' or get('unindexed') ~= '') and 1 or 0})";

/// ARGV: fields for tags, in one text. Returns the number at which the latest purge of any began,
/// and the era.
inline constexpr const char* kLatestTagPurge = R"(
local latest = 0
for field in ARGV[1]:gmatch('%S+') do latest = math.max(latest, tonumber(get(field)) or 0) end
return {latest, get('era')})";

/// ARGV: see History::marks(). Returns the first that the log has, or 0.
inline constexpr const char* kFindRecord = R"(
for number, id in ARGV[1]:gmatch('(%d+):(%S+)') do
  if get(number):match('%S+') == id then return tonumber(number) end
end
return 0)";

/// Returns the term and the host. It works on a replica too.
inline constexpr const char* kTerm = R"(
local state = redis.call('HGET', KEYS[1], 'state') or redis.call('HGET', KEYS[2], 'state')
state = state and cjson.decode(state) or {term = 0, host = ''}
return {state.term, state.host})";

/// ARGV: what the proxy knows, as JSON; see Follower::report(). Follower::take() reads the reply.
///
/// The host is the master that holds the log. If it changes, or may lack purges, a roll call opens,
/// and it is not read until every member has answered. If that fails a new era begins, in which a
/// master is trusted once a proxy has cleared it. The term rises with each new host and era, so
/// that an older state is known for one.
inline constexpr const char* kFollow = R"(
local me, time = cjson.decode(ARGV[1]), redis.call('TIME')
local now, patience = time[1] * 1000 + math.floor(time[2] / 1000), 3000
me.latest = me.latest or me.read
for _, master in ipairs(me.masters) do master.id = master.id or me.host end
life = math.max(life, ((me.days or 0) + 2) * day)
local era, state = get('era'), nil
if era ~= '' then
  state = cjson.decode(get('state'))
else
  era = me.word
  state = {term = me.term + 1, host = me.host, trusted = {}, members = {}, beat = now}
  for _, master in ipairs(me.masters) do state.trusted[master.id] = master.trusted and now or nil end
  set('era', era)
  set('unindexed', '1')
end
local function identity(id) return id == '' and state.host or id end
local host = identity(me.host)

local function has(mark)
  local number, id = unpack(mark)
  return number <= last - kept or get(text(number)):match('%S+') == id
end

local knows_era, was_member = me.era == era, state.members[me.name]
local has_lost = knows_era and not (has(me.read) and has(me.latest))

local function trust_nothing(cause)
  era, knows_era, has_lost, was_member = me.word, false, false, false
  state = {term = math.max(state.term, me.term) + 1, host = host, trusted = {}, members = {},
           cause = cause}
  set('era', era)
end

local function open_roll_if_needed()
  -- A Redis that hung runs the polls that were waiting for it, even those of a proxy that has died.
  local silence = now - state.beat
  local has_hung = knows_era and silence > 700 and not me.was_stalled
  local all_were_away = has_hung or (me.suspects_outage and silence > 250)
  local is_behind = knows_era and state.term < me.term
  if is_behind then state.term = me.term + 1 end
  local is_new_host = host ~= (state.roll or state).host
  if is_new_host or (not state.roll and (all_were_away or is_behind or has_lost)) then
    state.roll = {host = host, since = now, waiting = {}, needs_witness = host ~= state.host}
    for name in pairs(state.members) do state.roll.waiting[name] = true end
  end
end

local function call_roll(roll)
  if was_member then state.members[me.name] = now end
  for _, name in ipairs(me.lost_members or {}) do
    if not state.members[name] then state.members[name], roll.waiting[name] = now, true end
  end
  if has_lost then
    state.members[me.name], roll.waiting[me.name] = now, true
  elseif roll.waiting[me.name] and knows_era and me.answers_roll == roll.since then
    roll.waiting[me.name] = nil
    roll.needs_witness = roll.needs_witness and me.was_stalled
  end
  for name in pairs(roll.waiting) do
    if now - math.max(roll.since, state.members[name]) > patience then
      return trust_nothing('a proxy did not answer the roll call')
    end
  end
  if next(roll.waiting) then return end
  if roll.needs_witness then return trust_nothing('no proxy saw it restart or change') end
  if host ~= state.host then
    state.trusted[host] = state.trusted[state.host]
    state.host, state.term = host, state.term + 1
  end
  state.roll, state.cause = nil, nil
end

local function forget_older(times, limit)
  for name, seen in pairs(times) do
    if seen < limit then times[name] = nil end
  end
end

if me.era ~= '' and not knows_era and state.term <= me.term then
  trust_nothing('it has gone back to an earlier state')
elseif has_lost and me.cannot_make_up then
  trust_nothing('it has lost more than a proxy remembers')
else
  open_roll_if_needed()
  if state.roll then call_roll(state.roll) end
end

local trusted = {}
for i, master in ipairs(me.masters) do
  local id = identity(master.id)
  if state.trusted[id] or (master.cleared and knows_era) then state.trusted[id] = now end
  trusted[i] = state.trusted[id] and not (state.roll and id == host) and 1 or 0
end
-- A proxy's joining is a record, so that no snapshot from before it passes a roll call without it.
if not was_member then append(me.word .. ' ' .. me.name .. ' join') end
local has_left = me.is_leaving and not state.roll
state.members[me.name] = not has_left and now or nil
if not state.roll then
  forget_older(state.members, (state.beat or now) - 1000)
  if not me.misses_a_master then forget_older(state.trusted, now - patience) end
end
state.beat = now
set('state', cjson.encode(state))

if get('migrated') == '' then
  -- The records of 0.2.0 hold URLs, and no proxy that could need them runs any more.
  for number = math.max(1, last - kept + 1), last do
    local id, kind = get(text(number)):match('^(%S+) %S+ (%S+)')
    if kind and kind ~= 'sealed' then set(text(number), id) end
  end
end
if me.migrated > (tonumber(get('migrated')) or -1) then set('migrated', text(me.migrated)) end
if get('migrated') == '2' and get('unindexed') ~= '' then set('unindexed', '') end

local can_follow = knows_era and me.read[1] > last - kept
local is_reader = get('readers'):find(me.name, 1, true)
if has_left or not is_reader then
  -- A proxy that was dropped from the members may only be away, so the latest 64 of those stay.
  local readers, absent = {not has_left and me.name or nil}, 0
  for name in get('readers'):gmatch('%S+') do
    if not state.members[name] then absent = absent + 1 end
    local stays = state.members[name] or absent <= 64
    if stays and name ~= me.name then readers[#readers + 1] = name end
  end
  set('readers', table.concat(readers, ' '))
end
-- A new roster makes every proxy send its envelopes again.
if me.lacks_a_key or not (is_reader and can_follow) then set('roster', me.word) end

local first = can_follow and me.read[1] + 1 or last
local records = {}
for number = first, math.min(last, first + 999) do records[#records + 1] = get(text(number)) end
return {era, state.term, trusted, state.roll and state.roll.since or 0, is_full and 1 or 0,
        get('unindexed'), has_left and 1 or 0, can_follow and 1 or 0, first, records,
        has_lost and 1 or 0, state.cause or '', tonumber(get('migrated'))})";

}  // namespace larder::proxy::redis::scripts
