package scenario

import (
	"github.com/cubby-go/cubby/internal/interleave/sim"
	"github.com/cubby-go/cubby/internal/lanes"
)

func groupScenarios() []Scenario {
	return []Scenario{
		{Name: "group/ready-park", Bound: 3, Main: readyAgainstPark},
		{Name: "group/ready-ready", Bound: 2, Main: readyAgainstReady},
		{Name: "group/ready-ready-2", Bound: 1, Procs: 2, Main: readyAgainstReady},
		{Name: "group/hand-over", Bound: 2, Main: func() { handOver(false, 1) }},
		{Name: "group/hand-over-2", Bound: 2, Procs: 2, Main: func() { handOver(false, 1) }},
		{Name: "group/hand-over-hinted", Bound: 1, Main: func() { handOver(true, 1) }},
		{Name: "group/hand-over-twice", Bound: 1, Main: func() { handOver(false, 2) }},
		{Name: "group/hand-over-chain-2", Bound: 0, Procs: 2, Main: func() { handOver(false, 3) }},
		{Name: "group/hand-over-stale-wake", Bound: 2, Main: staleWake},
		{Name: "group/hand-over-brief", Bound: 2, Main: blockedInBrief},
		{Name: "group/hand-over-brief-2", Bound: 1, Procs: 2, Main: blockedInBrief},
		{Name: "group/loyal-2", Bound: 1, Procs: 2, Main: loyalBehindBlocked},
		{Name: "group/ready-standby", Bound: 2, Main: readyAgainstStandingDown},
		{Name: "group/busy-then-blocked", Bound: 2, Main: busyThenBlocked},
		{Name: "group/close", Bound: 2, Main: closeAgainstTurns},
		{Name: "group/close-exit", Bound: 2, Main: closeAgainstExit},
		{Name: "group/close-2", Bound: 2, Procs: 2, Main: closeAgainstTurns},
	}
}

// A crew is a group that checks that each Wake, and each turn that asks for
// another, is followed by exactly one turn, which sees what came before it.
type crew struct {
	*lanes.Group
	members []*member
}

type member struct {
	lanes.Task
	state sim.Payload
	owed  int
}

// newCrew returns a group with a parked worker.
func newCrew() *crew {
	c := &crew{Group: lanes.NewGroup()}
	sim.Serially(c.task(once(func() {})))
	return c
}

func once(f func()) runner { return func() bool { f(); return false } }

// task returns a function that makes a new task ready.
func (c *crew) task(turn runner) (ready func()) {
	return c.member(turn).ready
}

func (c *crew) member(turn runner) *member {
	m := new(member)
	c.Adopt(&m.Task)
	c.members = append(c.members, m)
	m.Runner = runner(func() bool {
		m.state.Write()
		check(m.owed == 1, "a task got a turn that it had not asked for")
		if m.owed--; !turn() {
			return false
		}
		m.state.Write()
		m.owed++
		return true
	})
	return m
}

func (m *member) ready() {
	m.state.Write()
	m.owed++
	m.Wake()
}

func (c *crew) checkTurns() {
	for i, m := range c.members {
		m.state.Read()
		check(m.owed == 0, "task %d is ready and gets no turn", i)
	}
}

// dismiss checks the group at rest, before Close can make up for a lost wake-up.
func (c *crew) dismiss() {
	sim.Quiesce()
	c.checkTurns()
	sim.Serially(func() {
		check(c.Stats().Active == 0, "a loop of an idle group is not parked")
		c.Close()
	})
}

// The task is made ready again as its last turn ends and the worker parks.
func readyAgainstPark() {
	c := newCrew()
	ran := make(chan struct{}, 1)
	ready := c.task(once(func() { ran <- struct{}{} }))
	for range 2 {
		ready()
		<-ran
	}
	c.dismiss()
}

func readyAgainstReady() {
	c := newCrew()
	sim.Together(c.task(once(func() {})), c.task(once(func() {})))
	c.dismiss()
}

// Each task but the last blocks until the one behind it has had its turn.
func handOver(hinted bool, blockers int) {
	c := newCrew()
	ahead := make(chan struct{})
	for range blockers {
		opens, gate := ahead, make(chan struct{})
		var blocker *member
		blocker = c.member(once(func() {
			if hinted {
				blocker.Blocking()
			}
			<-gate
			close(opens)
		}))
		blocker.ready()
		ahead = gate
	}
	c.task(once(func() { close(ahead) }))()
	c.dismiss()
}

// A turn that promised to be brief blocks until the one behind it has had its turn.
func blockedInBrief() {
	c := newCrew()
	gate := make(chan struct{})
	var blocker *member
	blocker = c.member(once(func() {
		defer blocker.BeginBrief().End()
		<-gate
	}))
	blocker.ready()
	c.task(once(func() { close(gate) }))()
	c.dismiss()
}

// A wake-up meant for one worker reaches the spare that has just replaced it.
func staleWake() {
	c := &crew{Group: lanes.NewGroup()}
	var hinter *member
	hinter = c.member(once(func() { hinter.Blocking() }))
	sim.Serially(hinter.ready) // leaves a spare and no worker
	gate := make(chan struct{})
	sim.Together(c.task(once(func() { <-gate })), hinter.Blocking)
	sim.Quiesce()
	sim.Serially(c.task(once(func() { close(gate) })))
	c.dismiss()
}

// A task that has settled on a lane goes back to it, although a turn is blocking there.
func loyalBehindBlocked() {
	c := newCrew()
	gate := make(chan struct{}, 2)
	opener := c.task(once(func() { gate <- struct{}{} }))
	sim.Serially(opener)
	<-gate
	sim.Together(c.task(once(func() { <-gate })), opener)
	c.dismiss()
}

// The standby finds nothing behind a blocked turn, and leaves as a task arrives.
func readyAgainstStandingDown() {
	c := newCrew()
	blocked, gate := make(chan struct{}), make(chan struct{})
	c.task(once(func() {}))()
	c.task(once(func() { close(blocked); <-gate }))()
	<-blocked
	c.task(once(func() { close(gate) }))()
	c.dismiss()
}

// A task that keeps asking for turns gives the standby progress to watch and a
// reason to nap. Then it blocks, and asks again from a worker that was replaced.
func busyThenBlocked() {
	c := newCrew()
	gate, turns := make(chan struct{}), 0
	opener := c.task(once(func() { close(gate) }))
	c.task(func() bool {
		if turns++; turns == 3 {
			opener()
			<-gate
		}
		return turns <= 3
	})()
	c.dismiss()
}

// Close must wait for a blocked turn, for the task behind it and for every goroutine.
func closeAgainstTurns() {
	c := newCrew()
	gate := make(chan struct{})
	c.task(once(func() { <-gate }))()
	c.task(once(func() { close(gate) }))()
	c.close()
}

// Close comes as the last turn ends and the standby leaves.
func closeAgainstExit() {
	c := newCrew()
	ran := make(chan struct{})
	c.task(once(func() {}))()
	c.task(once(func() { close(ran) }))()
	<-ran
	c.close()
}

func (c *crew) close() {
	c.Close()
	c.checkTurns()
	check(c.Stats().Goroutines == 0, "a goroutine has outlived Close")
}
