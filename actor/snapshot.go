package actor

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/cubby-go/cubby/loop"
)

// A Snapshot describes a system. Its parts are read one after another while the
// system runs, so they need not add up exactly.
type Snapshot struct {
	Stats
	Time     time.Time
	Tree     []Info // each parent before its children, siblings in spawn order
	Failures []Failure   // the last 64, oldest first; each Err holds only the text
}

// Stats are a system's totals.
type Stats struct {
	Actors      int
	Types       []TypeStats // by name
	Loops       loop.GroupStats
	Producers   int // started with [Producers.Go] and not finished
	Tasks       int // started with [Context.Go] and not finished
	DeadLetters uint64
}

// TypeStats are the totals for the actors of one Go type. The counts include
// actors that have ended; one that ends during the reading may be left out of them.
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
	Handled   uint64 // messages given to its handlers
	Coalesced uint64 // slot writes that merged with a pending one
	Restarts  uint64
	LastError string // the start of its text
	WaitingOn uint64 // whom its handler waits for in Ask, SendWait or Spawn, or 0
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
// handler, and takes time and memory in proportion to the number of actors.
func (s *System) Snapshot() Snapshot {
	snap := Snapshot{Time: time.Now(), Failures: s.failures.all()}
	snap.Stats = s.survey(func(info Info) { snap.Tree = append(snap.Tree, info) })
	return snap
}

// Stats is [System.Snapshot] without the lists of actors and failures.
func (s *System) Stats() Stats { return s.survey(func(Info) {}) }

func (s *System) survey(visit func(Info)) Stats {
	st := Stats{Loops: s.loops.Stats(), DeadLetters: s.deadLetters.Load()}
	st.Producers, st.Tasks = s.tasks.counts()
	types := make(map[string]*TypeStats)
	totals := func(name string) *TypeStats {
		if types[name] == nil {
			types[name] = &TypeStats{Type: name}
		}
		return types[name]
	}
	// The ended first, so that an actor that ends meanwhile is not counted twice.
	for _, v := range s.kinds.Range {
		k := v.(*kind)
		t := totals(k.name)
		t.Handled += k.handled.Load()
		t.Coalesced += k.coalesced.Load()
		t.Restarts += k.restarts.Load()
		t.Failures += k.failures.Load()
	}
	s.top.walk(func(p *process) {
		info := p.info()
		visit(info)
		t := totals(info.Type)
		st.Actors++
		t.Actors++
		if p.inCall() {
			t.Busy++
		}
		t.Depth += info.Depth
		t.MaxDepth = max(t.MaxDepth, info.Depth)
		t.Handled += info.Handled
		t.Coalesced += info.Coalesced
	})
	for _, name := range slices.Sorted(maps.Keys(types)) {
		st.Types = append(st.Types, *types[name])
	}
	return st
}

func (p *process) info() Info {
	box := p.body().mail().Stats()
	info := Info{
		ID: p.id, Name: p.name, Type: p.kind.name, Status: p.status(),
		Depth: box.Depth, Capacity: box.Capacity, Handled: p.handled.Load(), Coalesced: box.Coalesced,
	}
	if parent := p.parent(); parent != nil {
		info.Parent = parent.id
	}
	if e := p.more.Load(); e != nil {
		info.Restarts, info.Stashed = e.restarts.Load(), int(e.stashed.Load())
		e.mu.Lock()
		info.LastError = e.lastErr
		e.mu.Unlock()
	}
	if on := p.waitingOn(); on != nil {
		if on.kind.sys == p.kind.sys {
			info.WaitingOn = on.id
		}
		if info.Status == StatusBusy {
			info.Status = StatusWaiting
		}
	}
	return info
}

func (p *process) status() Status {
	switch phase := p.phase.Load(); {
	case p.control.Load()&stopping != 0:
		return StatusStopping
	case phase == starting, p.current.Load() == nil:
		return StatusStarting
	case phase != running:
		return StatusRestarting
	case p.inCall():
		return StatusBusy
	}
	return StatusIdle
}

func (p *process) waitingOn() *process {
	for _, w := range p.liveWaits() {
		if on := cmp.Or(w.on.Load(), w.owedBy.Load()); on != nil {
			return on
		}
	}
	return nil
}
