package cluster

import (
	"container/list"
	"crypto/rand"
	"math"
	"sync"

	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// An asker numbers a node's plain asks, and knows up to which number they have all returned. Each ask
// says so, and its key then needs none of their answers. That keeps most records to a few receipts,
// which matters since each write has them all.
type asker struct {
	mu      sync.Mutex
	current *series
}

type series struct {
	name    string
	last    uint32
	waiting list.List // of uint32, rising
}

// begin returns the id for an ask, and the number up to which the asks of its series have returned.
// end must be called when this one does.
func (a *asker) begin() (id string, returned uint32, end func()) {
	a.mu.Lock()
	if a.current == nil || a.current.last == math.MaxUint32 {
		a.current = &series{name: rand.Text()}
	}
	s := a.current
	s.last++
	number, place := s.last, s.waiting.PushBack(s.last)
	returned = s.waiting.Front().Value.(uint32) - 1
	a.mu.Unlock()
	return format.Numbered(s.name, number), returned, func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		s.waiting.Remove(place)
	}
}
