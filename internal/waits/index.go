package waits

import (
	"slices"
	"sync"

	"github.com/cubby-go/cubby/internal/shrink"
	"github.com/cubby-go/cubby/internal/supervise"
)

// indexShards keeps waits on different actors from sharing a lock.
const indexShards = 32

// An index has the waits on each actor, so that the graph can be followed backwards. It is no
// attachment, which the actor would keep for good.
type index struct {
	mu sync.Mutex // is taken after Wait.mu

	// One actor's chain is kept here, since usually there is no other and a map costs half a Call.
	onlyID uint64
	only   chain
	byID   shrink.Map[uint64, *chain]

	_ [16]byte // fills the cache line
}

// find returns nil if the actor has no chain. It is called under mu, as are add and remove.
func (x *index) find(id uint64) *chain {
	if x.onlyID == id {
		return &x.only
	}
	if x.byID.Len() == 0 {
		return nil
	}
	return x.byID.Get(id)
}

func (x *index) add(id uint64, w *Wait) {
	c := x.find(id)
	switch {
	case c != nil:
	case x.only.first == nil:
		x.onlyID, c = id, &x.only
	default:
		c = new(chain)
		x.byID.Set(id, c)
	}
	c.add(w, onActor)
}

func (x *index) remove(id uint64, w *Wait) {
	c := x.find(id)
	c.remove(w, onActor)
	if c.first == nil && c != &x.only {
		x.byID.Delete(id)
	}
}

func indexOf(p *supervise.Process) *index { return &actorOf(p).Waits().indexes[p.ID()%indexShards] }

// reindex moves w, whose mu is held, from one actor's chain to another's. Either may be nil.
func (w *Wait) reindex(from, to *supervise.Process) {
	if from == to {
		return
	}
	if from != nil {
		x := indexOf(from)
		x.mu.Lock()
		x.remove(from.ID(), w)
		x.mu.Unlock()
	}
	if to != nil {
		x := indexOf(to)
		x.mu.Lock()
		x.add(to.ID(), w)
		x.mu.Unlock()
	}
}

// appendWaitsOn adds the waits on p, as long as that leaves no more than limit.
func appendWaitsOn(waits []*Wait, p *supervise.Process, limit int) (_ []*Wait, all bool) {
	x := indexOf(p)
	x.mu.Lock()
	defer x.mu.Unlock()
	c := x.find(p.ID())
	if c == nil {
		return waits, true
	}
	w := c.first
	for ; w != nil && len(waits) < limit; w = w.chained[onActor].next {
		waits = append(waits, w)
	}
	return waits, w == nil
}

// unreachable reports whether following the graph backwards shows, within limit waits, that nothing
// which w leads to can lead back to it.
func unreachable(w *Wait, limit int) bool {
	var (
		found []*Wait
		seen  map[*supervise.Process]bool
	)
	for p, next := w.who, 0; ; p, next = found[next].who, next+1 {
		if !seen[p] {
			// The rarer lines of the table in blockers.go are not followed.
			if actorOf(p).Host() != nil || p.HoldsUpOthers() {
				return false
			}
			before, all := len(found), false
			found, all = appendWaitsOn(found, p, limit)
			if parent := p.Parent(); all && parent != nil && poolOf(parent) != nil {
				found, all = appendWaitsOn(found, parent, limit)
			}
			if !all || slices.Contains(found[before:], w) {
				return false
			}
		}
		if next == len(found) {
			return true
		}
		if seen == nil {
			seen = map[*supervise.Process]bool{}
		}
		seen[p] = true
	}
}
