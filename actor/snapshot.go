package actor

import (
	"maps"
	"slices"
	"time"

	"github.com/cubby-go/cubby/internal/lifecycle"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
)

// A Snapshot describes a system. Its parts are read one after another while the
// system runs, so they need not add up exactly.
type Snapshot struct {
	Stats
	Time     time.Time
	Tree     []Info    // each parent before its children, siblings in spawn order
	Failures []Failure // the last 64, oldest first; each Err holds only the text
	Started  time.Time // when the system was made; IDs compare only between snapshots that agree on it

	// Histories are those of actors that a failure has ended, and then of keys whose actors have
	// failed and recovered. At least 500 and 100 are kept. They are newest first, except that
	// those which are alike take turns with the others, and the last are the first to be forgotten.
	Histories []FailureHistory
}

// Stats are a system's totals.
type Stats struct {
	Actors      int
	Types       []TypeStats // every type ever spawned, sorted by name
	Loops       LoopStats
	Producers   int // started with [Producers.Go] and not finished
	Tasks       int // started with [Context.Go] and not finished
	DeadLetters uint64
}

// LoopStats describe a system's lanes: the loops that it drives itself, for the actors
// that are not spawned [WithLoop].
type LoopStats struct {
	Loops      int    // one for each of GOMAXPROCS, at the most that the system has seen it
	Active     int    // of those, the ones that are not parked
	Goroutines int    // workers, whether running, parked or blocked in a turn, and standbys
	Turns      uint64 // turns begun
	Handovers  uint64 // times a lane left its worker behind in a long or blocked turn
}

// TypeStats are the totals for the actors of one Go type. The counts include
// actors that have ended. One that ends during a reading may be left out of that
// reading's Handled and Coalesced, which can therefore dip for a moment.
type TypeStats struct {
	Type      string
	Actors    int // alive
	Busy      int // of those, the ones in their own code
	Depth     int // messages waiting
	MaxDepth  int // in one mailbox
	Handled   uint64
	Coalesced uint64
	Restarts  uint64
	Failures  uint64
	Shed      uint64 // asks and calls skipped: see [WithShedding]
	Refusals  uint64 // as in [Info]
}

// Info describes one actor.
type Info struct {
	ID        uint64 // its place in the system's spawn order, from 1
	Parent    uint64 // 0 if it was spawned from the System
	Name      string // empty if it has none
	Type      string
	Status    Status
	Depth     int    // messages in the mailbox
	Capacity  int    // 0 if unbounded
	Stashed   int    // messages in the stash
	Handled   uint64 // messages and calls given to its handlers
	Coalesced uint64 // slot writes that merged with a pending one; racing writers lose some
	Restarts  uint64
	LastError string // the start of its text
	WaitingOn uint64 // whom its handler waits for in Ask, Call, SendWait or Spawn, or 0
	Shed      uint64 // asks and calls skipped: see [WithShedding]

	// Unanswered counts the asks whose handler returned without answering, and that have had no
	// answer since. It includes those whose callers have given up; of those, a late answer takes
	// back only the latest 32.
	Unanswered int

	Failures uint64 // errors and panics, whatever was done about them

	// Refusals counts the calls that were turned away for lack of room: those that got [ErrFull]
	// from the mailbox or the stash, and the waits for room that gave up. It leaves out Shed.
	Refusals uint64
}

// A Status is what an actor is doing.
type Status string

// The statuses.
const (
	StatusStarting   Status = "starting"   // before or in OnStart
	StatusIdle       Status = "idle"       // in no handler
	StatusBusy       Status = "busy"       // in a handler
	StatusWaiting    Status = "waiting"    // in a handler that waits for another actor
	StatusRestarting Status = "restarting" // between a failure and the next OnStart
	StatusStopping   Status = "stopping"   // told to stop, and not yet ended
)

// Snapshot describes the system and each of its actors. It never waits for a
// handler, and takes time and memory in proportion to the number of actors. It may
// be called from any goroutine, a handler's included, and after Shutdown.
func (s *System) Snapshot() Snapshot {
	s.mustBeMade()
	snap := Snapshot{Time: time.Now(), Failures: s.failures.all(), Started: s.epoch}
	c := s.census()
	snap.Tree = make([]Info, len(c.alive))
	for i, p := range c.alive {
		snap.Tree[i] = p.info()
	}
	snap.Stats = c.stats()
	snap.Histories = s.histories.all() // after the tree: see leaveHistory
	return snap
}

// Stats is [System.Snapshot] without the lists of actors and failures. It still
// visits every actor.
func (s *System) Stats() Stats { return s.census().stats() }

// A census is the totals of a system's ended actors, and a list of the others.
type census struct {
	sys   *System
	types map[string]*TypeStats
	alive []*process
}

func (s *System) census() census {
	s.mustBeMade()
	c := census{sys: s, types: make(map[string]*TypeStats)}
	// The ended first. finish adds an actor to its kind's totals and takes it out of
	// its family in one step, so one that ends meanwhile is not counted twice.
	for _, v := range s.kinds.Range {
		k := v.(*kind)
		t := c.totals(k)
		t.Handled += k.handled.Load()
		t.Coalesced += k.coalesced.Load()
		t.Restarts += k.restarts.Load()
		t.Failures += k.failures.Load()
		t.Shed += k.shed.Load()
		t.Refusals += k.refusals.Load()
	}
	s.tree.Walk(func(p *supervise.Process) { c.alive = append(c.alive, processOf(p)) })
	return c
}

// totals goes by name, which types from different packages may share.
func (c census) totals(k *kind) *TypeStats {
	t := c.types[k.name]
	if t == nil {
		t = &TypeStats{Type: k.name}
		c.types[k.name] = t
	}
	return t
}

// stats adds the living to the totals, so it is called once.
func (c census) stats() Stats {
	st := Stats{Actors: len(c.alive), Loops: LoopStats(c.sys.scheduler.Stats()), DeadLetters: c.sys.deadLetters.Load()}
	st.Producers, st.Tasks = c.sys.jobs.Counts()
	for _, p := range c.alive {
		t, box := c.totals(p.kind), cellOf(&p.Process).mailboxStats()
		t.Actors++
		if p.InHandler() {
			t.Busy++
		}
		t.Depth += box.Depth
		t.MaxDepth = max(t.MaxDepth, box.Depth)
		t.Handled += p.handled.Load()
		t.Coalesced += box.Coalesced
	}
	for _, name := range slices.Sorted(maps.Keys(c.types)) {
		st.Types = append(st.Types, *c.types[name])
	}
	return st
}

func (p *process) info() Info {
	box := cellOf(&p.Process).mailboxStats()
	info := Info{
		ID: p.ID(), Name: p.name, Type: p.kind.name, Status: p.status(),
		Depth: box.Depth, Capacity: box.Capacity, Handled: p.handled.Load(), Coalesced: box.Coalesced,
		Stashed: p.stashed(), Restarts: p.Restarts(), Shed: p.shedCount(), Refusals: p.refusalCount(),
	}
	info.Failures, info.LastError = p.failures()
	waiting, forgotten := p.countUnanswered()
	info.Unanswered = waiting + forgotten
	if parent := p.Parent(); parent != nil {
		info.Parent = parent.ID()
	}
	if on := waits.On(&p.Process); on != nil {
		if processOf(on).kind.sys == p.kind.sys {
			info.WaitingOn = on.ID()
		}
		if info.Status == StatusBusy {
			info.Status = StatusWaiting
		}
	}
	return info
}

func (p *process) status() Status {
	switch phase := p.Phase(); {
	case p.Stopping():
		return StatusStopping
	case phase == lifecycle.Starting, p.Current() == nil:
		return StatusStarting
	case phase != lifecycle.Running:
		return StatusRestarting
	case p.InHandler():
		return StatusBusy
	}
	return StatusIdle
}
