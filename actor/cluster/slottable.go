package cluster

import (
	"fmt"
	"maps"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
)

// A counter's sum arrives inside a message, so two cannot merge here. Past maxWaitingSums
// the sender is told to keep its sum, and what is added meanwhile coalesces there.
const maxWaitingSums = 2

var errSumsWaiting = fmt.Errorf("%w: the actor has yet to take this counter's last sums", actor.ErrFull)

// A slotTable gives each remote slot a local one, so that its values also coalesce
// while they wait for a busy actor, and notes what it has delivered, so that a retry
// is not delivered again.
type slotTable[M any] struct {
	mu sync.Mutex
	// The newest generation is first. An entry lasts at least three lease times after
	// its last use, and a sender retries for two.
	generations [4]map[string]*localSlot[M]
}

type localSlot[M any] struct {
	delivered int64 // the highest sequence number
	state     *actor.State[M]
	signal    *actor.Signal
	sums      atomic.Int32 // that wait for the actor
}

// age is called once a lease time. It keeps the entries that count waiting sums.
func (t *slotTable[M]) age() {
	t.mu.Lock()
	defer t.mu.Unlock()
	oldest := t.generations[len(t.generations)-1]
	copy(t.generations[1:], t.generations[:])
	maps.DeleteFunc(oldest, func(_ string, s *localSlot[M]) bool { return s.sums.Load() <= 0 })
	t.generations[0] = maps.Collect(maps.All(oldest)) // a copy, since a map never shrinks
}

func (t *slotTable[M]) find(id string) *localSlot[M] {
	var s *localSlot[M]
	for i := 0; s == nil && i < len(t.generations); i++ {
		s = t.generations[i][id]
	}
	if s == nil {
		s = new(localSlot[M])
	}
	if t.generations[0] == nil {
		t.generations[0] = map[string]*localSlot[M]{}
	}
	t.generations[0][id] = s
	return s
}

func (t *slotTable[M]) deliver(to actor.Ref[M], op string, m *nats.Msg, msg M) (err error) {
	if op != opState && op != opSignal && op != opCounter && op != opCounterNow {
		return fmt.Errorf("%w: unknown operation %.64q", ErrWrongType, op)
	}
	id, sequence := m.Header.Get(headerID), number(m, headerStamp)
	if id == "" || sequence <= 0 {
		return fmt.Errorf("%w: a slot's value without its id and number", ErrWrongType)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.find(id)
	if sequence <= s.delivered {
		return nil
	}
	switch op {
	case opState:
		if s.state == nil {
			s.state = to.State()
		}
		err = s.state.Set(msg)
	case opSignal:
		if s.signal == nil {
			s.signal = to.Signal(msg)
		}
		err = s.signal.Raise()
	case opCounter, opCounterNow:
		if op == opCounter && s.sums.Load() >= maxWaitingSums {
			return errSumsWaiting
		}
		if err = to.Counter(func(int64) M { s.sums.Add(-1); return msg }).Add(1); err == nil {
			s.sums.Add(1)
		}
	}
	if err == nil {
		s.delivered = sequence
	}
	return err
}
