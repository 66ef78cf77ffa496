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
	mu   sync.Mutex // is taken after Wait.mu
	byID shrink.Map[uint64, chain]
	_    [40]byte // fills the cache line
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
		c := x.byID.Get(from.ID())
		c.remove(w, onActor)
		if c.first == nil {
			x.byID.Delete(from.ID())
		} else {
			x.byID.Set(from.ID(), c)
		}
		x.mu.Unlock()
	}
	if to != nil {
		x := indexOf(to)
		x.mu.Lock()
		c := x.byID.Get(to.ID())
		c.add(w, onActor)
		x.byID.Set(to.ID(), c)
		x.mu.Unlock()
	}
}

// appendWaitsOn adds the waits on p, as long as that leaves no more than limit.
func appendWaitsOn(waits []*Wait, p *supervise.Process, limit int) (_ []*Wait, all bool) {
	x := indexOf(p)
	x.mu.Lock()
	defer x.mu.Unlock()
	w := x.byID.Get(p.ID()).first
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
