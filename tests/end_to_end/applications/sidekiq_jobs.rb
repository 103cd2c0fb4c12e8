require "sidekiq"

Redis.silence_deprecations = true if Redis.respond_to?(:silence_deprecations=)
Sidekiq.options[:poll_interval_average] = 0.2

class Note
  include Sidekiq::Worker

  def perform(text)
    Sidekiq.redis { |redis| redis.hset("notes", text, Time.now.to_f) }
  end
end
