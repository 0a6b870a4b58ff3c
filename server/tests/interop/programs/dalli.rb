# Usage: dalli.rb ADDRESS SCENARIO OPTIONS. Prints what the scenario saw, as JSON.

require "dalli"
require "json"

# Meta came with Dalli 3.2.
def protocols(_cache)
  %w[Binary Meta].select { |name| Dalli::Protocol.const_defined?(name) }.map(&:downcase)
end

def commands(cache)
  cache.set("object", { "a" => [1, "two"] }, 100)
  cache.set("raw", "b", 0, raw: true)
  {
    object: cache.get("object"),
    conditional: conditional(cache),
    counter: [cache.incr("n", 1, 0, 10), cache.incr("n", 5), cache.decr("n", 99), cache.incr("no")],
    cas: compare_and_swap(cache),
    touch: [cache.touch("cas", 100), cache.touch("absent", 100), cache.gat("cas", 200)],
    many: many(cache),
    large: large(cache),
    flushed: cache.flush && cache.get("object")
  }
end

def conditional(cache)
  cache.replace("absent", "x")
  [cache.add("raw", "x"), cache.get("absent"), cache.append("raw", "c"), cache.prepend("raw", "a"),
   cache.get("raw", raw: true)]
end

def compare_and_swap(cache)
  token = cache.set("cas", "first")
  swaps = %w[second third].map { |value| !!cache.set_cas("cas", value, token) }
  swaps << cache.get("cas")
end

def many(cache)
  keys = Array.new(2000) { |n| "key #{n} é" }
  cache.multi do
    keys.each { |key| cache.set(key, key) }
    keys.first(500).each { |key| cache.delete(key) }
  end
  cache.get_multi(keys).count { |key, value| key.b == value.b }
end

# Dalli 3.2 ends a meta value at a line break, and compressing could make one.
def large(cache)
  value = "0123456789" * 50_000
  cache.set("large", value, 0, compress: false) && cache.get("large") == value
end

def login(cache)
  cache.set("key", "value") && cache.get("key")
rescue Dalli::DalliError
  "refused"
end

Dalli.logger.level = Logger::FATAL
address, scenario, options = ARGV
options = { socket_timeout: 120 }.merge(JSON.parse(options, symbolize_names: true))
puts JSON.generate(send(scenario, Dalli::Client.new(address, options)))
