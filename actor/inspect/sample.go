package inspect

import (
	"sync"
	"time"

	"github.com/cubby-go/cubby/actor"
)

const (
	// minInterval is the least time between baselines, so that quick requests do
	// not make the rates noisy.
	minInterval = 500 * time.Millisecond

	// A sample of more than manyActors serves all requests for reusePerActor times
	// their number. So the share of time spent sampling grows neither with the
	// system nor with the number of viewers.
	manyActors    = 5000
	reusePerActor = 5 * time.Microsecond

	// forgetAfter is how long the memory of a sample outlasts the last one taken.
	forgetAfter = time.Minute
)

// A sampler takes snapshots on demand, and compares each with earlier ones.
type sampler struct {
	sys *actor.System

	mu           sync.Mutex
	latest       *sample
	older, newer *baseline // at least minInterval apart; nil until there are that many
	expiry       *time.Timer
}

// A sample is a snapshot and what has changed. It is read-only once made.
type sample struct {
	actor.Stats
	time       time.Time
	started    time.Time
	interval   time.Duration // over which the rates are taken; 0 if there are none yet
	handled    uint64        // by all actors
	rate       float64
	unanswered int // by all actors
	failures   []actor.Failure
	histories  []actor.FailureHistory
	nodes      []node  // in the order of the tree
	links      []*link // each followed by those that lead to it
}

// A node is one actor in a sample.
type node struct {
	*actor.Info
	parent   *node
	awaited  *node                 // nil also if it ended during the snapshot
	link     *link                 // nil unless it waits or is waited for
	earlier  *actor.FailureHistory // of its name or key; nil if there is none
	level    int                   // ancestors
	children int
	below    int           // descendants, which are the nodes that follow it
	rate     float64       // messages a second
	stalled  time.Duration // for how long it has been seen at work with no progress
}

// A baseline is what later samples need from an earlier one.
type baseline struct {
	time    time.Time
	handled uint64
	actors  map[uint64]progress // by ID, without those that have done nothing
}

type progress struct {
	handled, restarts uint64
	atWork            bool
	stalled           time.Duration
}

func (s *sampler) sample() *sample {
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := s.latest; last != nil && len(last.nodes) > manyActors &&
		time.Since(last.time) < time.Duration(len(last.nodes))*reusePerActor {
		return last
	}
	now := newSample(s.sys.Snapshot())
	if s.latest != nil {
		now.handled = max(now.handled, s.latest.handled) // the total dips while an actor ends
	}
	due := s.newer == nil || now.time.Sub(s.newer.time) >= minInterval
	if due {
		s.older = s.newer
	}
	if s.older != nil {
		now.compare(s.older)
	}
	if due {
		s.newer = now.baseline()
	}
	if s.latest = now; s.expiry == nil {
		s.expiry = time.AfterFunc(forgetAfter, s.forget)
	} else {
		s.expiry.Reset(forgetAfter)
	}
	return now
}

func (s *sampler) forget() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.latest, s.older, s.newer = nil, nil, nil
}

func newSample(snap actor.Snapshot) *sample {
	s := &sample{
		Stats: snap.Stats, time: snap.Time, started: snap.Started,
		failures: snap.Failures, histories: snap.Histories, nodes: make([]node, len(snap.Tree)),
	}
	for _, t := range snap.Types {
		s.handled += t.Handled
	}
	for i := range snap.Tree {
		s.unanswered += snap.Tree[i].Unanswered
	}
	s.linkFamilies(snap.Tree)
	s.linkWaits()
	s.linkHistories()
	return s
}

func (s *sample) linkFamilies(tree []actor.Info) {
	var previous *node
	for i := range s.nodes {
		n := &s.nodes[i]
		// The tree is depth-first, so the parent is the previous node or above it.
		n.Info, n.parent = &tree[i], previous
		for n.parent != nil && n.parent.ID != n.Parent {
			n.parent = n.parent.parent
		}
		if n.parent != nil {
			n.level = n.parent.level + 1
		}
		previous = n
	}
	for i := len(s.nodes) - 1; i >= 0; i-- {
		if n := &s.nodes[i]; n.parent != nil {
			n.parent.children++
			n.parent.below += 1 + n.below
		}
	}
}

// atWork reports whether the actor is doing something that ought to end.
func (n *node) atWork() bool {
	return n.Status != actor.StatusIdle && n.Status != actor.StatusRestarting
}

func (s *sample) compare(old *baseline) {
	s.interval = s.time.Sub(old.time)
	rate := func(from, to uint64) float64 { return float64(max(from, to)-from) / s.interval.Seconds() }
	s.rate = rate(old.handled, s.handled)
	for i := range s.nodes {
		n := &s.nodes[i]
		was := old.actors[n.ID]
		n.rate = rate(was.handled, n.Handled)
		if was.atWork && n.atWork() && was.handled == n.Handled && was.restarts == n.Restarts {
			n.stalled = was.stalled + s.interval
		}
	}
}

func (s *sample) baseline() *baseline {
	b := &baseline{time: s.time, handled: s.handled, actors: make(map[uint64]progress)}
	for i := range s.nodes {
		if n := &s.nodes[i]; n.Handled > 0 || n.atWork() {
			b.actors[n.ID] = progress{n.Handled, n.Restarts, n.atWork(), n.stalled}
		}
	}
	return b
}
