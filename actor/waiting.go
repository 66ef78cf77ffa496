package actor

import (
	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/stash"
)

// This file tells whether an actor has work. The methods of untyped are described there.

func (c *cell[M]) hasWaiting() bool {
	stashed := 0
	if s := attach.Find[stash.Stash[entry[M]]](&c.Attached); s != nil {
		stashed = s.Len()
	}
	return c.waitingWith(stashed)
}

// waitingWith reports whether the mailbox, with so many other entries, holds anything but events.
func (c *cell[M]) waitingWith(others int) bool {
	events := 0
	if e := attach.Find[queuedEvents](&c.Attached); e != nil {
		events = int(e.count.Load()) // first, so that each has been posted by the time of the rest
	}
	return others+c.box.Stats().Depth > events || c.box.SlotsWritten() || c.hasUrgent()
}

func (c *cell[M]) closeIfIdle() bool {
	switch {
	case c.replaying || c.Flags().Signalled():
		return false
	case c.relaysUrgent:
		return urgentQueueOf[M](&c.Process).closeIfEmptyWith(c.box.CloseIfIdle)
	}
	return c.box.CloseIfIdle()
}

func (c *cell[M]) atRest() bool {
	switch flags := c.Flags(); {
	case flags.Stopping():
		return false
	case flags.Suspended():
		// Again afterwards: a turn that has begun meanwhile may have taken what was waiting.
		return !c.hasWaiting() && c.Flags().Suspended()
	}
	return c.box.Asleep() && c.stashed() == 0
}

func (c *cell[M]) working() bool { return !c.box.Asleep() && !c.atRest() }

func (c *cell[M]) monitor() bool {
	sleepMeansRest := func() bool { return c.stashed() == 0 && !c.Stopping() }
	// Beforehand, so as not to hear of each turn of an actor with a stash. Afterwards, since it may
	// have had one in between.
	return sleepMeansRest() && c.box.Monitor() && sleepMeansRest()
}

func (c *cell[M]) outstanding() uint64 {
	backlog := uint64(max(c.box.Stats().Depth+c.stashed(), 1))
	if c.InHandler() {
		backlog++
	}
	return backlog
}

func (c *cell[M]) ticking() bool {
	events := attach.Find[queuedEvents](&c.Attached)
	switch {
	case events == nil || c.Stopping() || c.hasWaiting():
		return false
	case c.InHandler():
		return events.handler.Load() == uint32(c.Handler())
	}
	return true
}
