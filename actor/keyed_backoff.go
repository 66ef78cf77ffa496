package actor

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/internal/shrink"
	"github.com/cubby-go/cubby/internal/supervise"
)

// keyBackoffs remembers the keys whose last actor ended in failure, so that a new actor does
// not escape the restart policy's delays. It forgets a key that is left alone for twice its
// delay, and so holds only the failures of that time.
type keyBackoffs[K comparable] struct {
	used atomic.Bool // spares a set that has never had a failure the lock
	mu   sync.Mutex
	keys shrink.Map[K, *keyBackoff]
}

type keyBackoff struct {
	failures int
	until    time.Duration // as System.uptime
	expiry   Timer
}

// A failureRun is what an actor inherits from the earlier ones of its key.
type failureRun struct {
	failures int
	started  time.Duration
}

// promptRetries is how many failures in a row the default policy retries at once. Its first
// delays are too short to spare anyone.
const promptRetries = 2

// before returns what the key's next actor inherits, and how long it must still wait.
func (b *keyBackoffs[K]) before(key K, sys *System) (run failureRun, delay time.Duration) {
	if !b.used.Load() {
		return run, 0
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	last := b.keys.Get(key)
	if last == nil {
		return run, 0
	}
	now := sys.uptime()
	return failureRun{last.failures, now}, last.until - now
}

// after notes that p, which inherited run, is about to end in failure.
func (b *keyBackoffs[K]) after(key K, run failureRun, p *process) {
	sys, policy := p.kind.sys, p.restartPolicy()
	now, earlier := sys.uptime(), int(min(p.Restarts(), uint64(policy.Max), 63))
	if policy.Within == 0 || now-run.started < policy.Within {
		earlier += run.failures
	}
	delay := min(policy.backoff(earlier, sys.jitter), math.MaxInt64/4)
	if delay == 0 {
		return
	}
	next := &keyBackoff{failures: earlier + 1, until: now + delay, expiry: Timer{owner: p.Parent().Current()}}
	if p.policy == nil && earlier < promptRetries {
		next.until = now
	}
	b.used.Store(true)
	b.mu.Lock()
	last := b.keys.Get(key)
	b.keys.Set(key, next)
	b.mu.Unlock()
	if last != nil {
		last.expiry.Stop()
	}
	// The timers end with the set's instance, so its end clears what they would have.
	supervise.Own(next.expiry.owner, func(c *cleanUp) { c.f = b.clear })
	next.expiry.start(2*delay, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		if b.keys.Get(key) == next {
			b.keys.Delete(key)
		}
	})
}

func (b *keyBackoffs[K]) clear() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.keys = shrink.Map[K, *keyBackoff]{}
}

// A cleanUp is a function as a supervise.Resource.
type cleanUp struct{ f func() }

func (c *cleanUp) Close() { c.f() }
