package actor

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/internal/supervise"
)

const (
	// namedActors keeps a list of actors short enough for an error.
	namedActors = 10

	// A system of up to fewActors can be visited after a deadline without that being noticed. In a larger
	// one the caller waits a further sixteenth of what it has waited, within these bounds.
	fewActors             = 1024
	leastGrace, mostGrace = time.Millisecond, 100 * time.Millisecond
	graceDivisor          = 16
)

// A blame says how much an actor has to do with a deadline that has passed.
type blame uint8

const (
	culprit blame = iota
	bystander
	blameless
)

// A roll is the actors that are to blame.
type roll struct {
	closed atomic.Bool

	mu       sync.Mutex
	named    [blameless][]string // youngest first
	count    int
	complete bool
}

// rollCall names a few of the actors that have kept its caller waiting since began, and then
// calls then. In a large system it returns before it has seen them all, and then goes on without it.
func (s *System) rollCall(began time.Time, judge func(*supervise.Process) blame, describe func(*supervise.Process) string, then func()) []string {
	r := new(roll)
	work := func() {
		r.take(s.tree, judge, describe)
		then()
	}
	if s.tree.Len() <= fewActors {
		work()
		return r.close()
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	grace := time.NewTimer(min(max(time.Since(began)/graceDivisor, leastGrace), mostGrace))
	defer grace.Stop()
	select {
	case <-done:
	case <-grace.C:
	}
	return r.close()
}

func (r *roll) take(tree *supervise.Tree, judge func(*supervise.Process) blame, describe func(*supervise.Process) string) {
	for p := range tree.All() {
		if r.closed.Load() {
			return
		}
		b := judge(p)
		if b == blameless {
			continue
		}
		var text []string
		if len(r.named[b]) < namedActors { // only this goroutine changes it
			text = []string{describe(p)}
		}
		r.mu.Lock()
		r.named[b], r.count = append(r.named[b], text...), r.count+1
		r.mu.Unlock()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.complete = true
}

func (r *roll) close() []string {
	r.closed.Store(true)
	r.mu.Lock()
	defer r.mu.Unlock()
	var all []string
	for _, named := range r.named {
		for _, text := range slices.Backward(named[:min(len(named), namedActors-len(all))]) {
			all = append(all, text)
		}
	}
	switch more := r.count - len(all); {
	case !r.complete:
		return append(all, "actors that there was no time to look at")
	case more > 0:
		return append(all, fmt.Sprintf("%d more actors", more))
	}
	return all
}
