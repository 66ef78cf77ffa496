package loop

import (
	"errors"
	"hash/maphash"
	"reflect"

	"github.com/cubby-go/cubby/internal/shrink"
)

// A Runner is a source of work with a queue of its own, such as an actor. Its
// value identifies it, so it must be comparable, as a pointer is.
type Runner interface {
	// Turn does at most budget pieces of work. It returns how many it did, and
	// whether it wants another turn without being made ready again.
	Turn(budget int) (used int, again bool)
}

// Attach lets r be made ready on the loop until it is detached. Close calls stop,
// which must lead to that. Attach never waits for a turn. It returns [ErrClosed], or
// an error if r is nil, not comparable or attached already, or stop is nil.
func (l *Loop) Attach(r Runner, stop func()) error {
	if !l.made() {
		return errNotMade
	}
	if !identifiable(r) || stop == nil {
		return errors.New("loop: Attach needs a comparable Runner and a stop function")
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	shard := l.attached.shardOf(r)
	switch {
	case shard.Get(r) != nil:
		return errors.New("loop: the Runner is already attached")
	case !l.enter():
		return ErrClosed
	}
	shard.Set(r, stop)
	return nil
}

// Detach undoes Attach, and does nothing if r is not attached. It never waits for a
// turn, and may be called from r's own.
func (l *Loop) Detach(r Runner) {
	l.mustBeMade()
	if !identifiable(r) {
		return
	}
	l.mu.Lock()
	shard := l.attached.shardOf(r)
	was := shard.Get(r) != nil
	shard.Delete(r)
	l.mu.Unlock()
	if was {
		l.leave()
	}
}

// Ready gives r, which must be attached, one more turn. It never blocks.
func (l *Loop) Ready(r Runner) {
	l.mustBeMade()
	l.ready.push(r)
	l.announce()
}

func identifiable(r Runner) bool { return r != nil && reflect.ValueOf(r).Comparable() }

// runnerShards divides the copying that a map does as it shrinks. Runners detach in their
// turns, so with one map a poll would now and then pay for all that are left.
const runnerShards = 256

// runners maps the attached runners to their stop functions.
type runners struct {
	seed   maphash.Seed
	shards []shrink.Map[Runner, func()] // nil until needed
}

func (rs *runners) shardOf(r Runner) *shrink.Map[Runner, func()] {
	if rs.shards == nil {
		rs.seed, rs.shards = maphash.MakeSeed(), make([]shrink.Map[Runner, func()], runnerShards)
	}
	return &rs.shards[maphash.Comparable(rs.seed, r)%runnerShards]
}

func (rs *runners) stops() (all []func()) {
	for i := range rs.shards {
		for _, stop := range rs.shards[i].All() {
			all = append(all, stop)
		}
	}
	return all
}
