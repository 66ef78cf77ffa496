package actor

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
)

var errMemberStuck = errors.New("the key's member had not ended by half of the shutdown's time")

// A relay passes a pool's urgent messages on as urgent ones. It belongs to one instance of the
// router, and runs in its turn: for a notice, which a pause does not hold up, and before each
// try to post an ordinary message, which therefore passes none that was sent before it.
type relay[M any] struct {
	ctx      *Context[M]
	patience context.Context // the router's
	route    func(self *cell[M], msg M) error

	// calm ends with the router's patience, or when there is an urgent message.
	calm    context.Context
	disturb context.CancelFunc
	noticed atomic.Bool // a notice or an event is on its way, so that a flood leaves only one
	leaving []*cell[M]  // the members whose ends the held messages wait for
}

func newRelay[M any](patience context.Context, c *Context[M], route func(*cell[M], M) error) *relay[M] {
	u := &relay[M]{ctx: c, patience: patience, route: route}
	u.calm, u.disturb = context.WithCancel(patience)
	u.disturb() // there may be messages from before this instance
	return u
}

// run passes on what it can, and leaves calm ready for a wait.
func (u *relay[M]) run() {
	retry := len(u.leaving) > 0 && (u.outOfTime() || slices.ContainsFunc(u.leaving, (*cell[M]).Ended))
	if !retry && u.calm.Err() == nil || u.ctx.Err() != nil {
		return
	}
	if retry {
		u.leaving = nil
	}
	u.disturb()
	// Renew, then take; a sender adds, then disturbs. So no wait outlasts an urgent message.
	calm, disturb := context.WithCancel(u.patience)
	u.calm, u.disturb = calm, disturb
	self := u.ctx.cell()
	for _, msg := range urgentQueueOf[M](&self.Process).take(len(u.leaving) == 0, func() { disturb(); u.notify() }) {
		self.handled.Add(1)
		if err := u.route(self, msg); err != nil {
			self.discard(msg, nil, err)
		}
	}
	u.pauseForLeaving()
}

func (u *relay[M]) notify() {
	if !u.noticed.Swap(true) {
		u.ctx.instance.Do(u.takeNotice)
	}
}

// takeNotice lets the next notice wait for the mailbox's backlog, or a stream of them would starve
// that. Each of its messages runs the relay anyway.
func (u *relay[M]) takeNotice() {
	u.run()
	self := u.ctx.cell()
	if backlogged := self.replaying || self.box.Stats().Depth > 0; backlogged && !self.Flags().Paused() {
		if posted := self.postEventWith(*new(M), u); posted {
			return
		}
	}
	u.rearm()
}

// due implements event.
func (u *relay[M]) due(in *supervise.Instance) bool {
	if in == &u.ctx.instance {
		u.rearm()
	}
	return false
}

// rearm has urgent messages bring a notice again. It must follow each pause, which holds up events.
func (u *relay[M]) rearm() {
	// Clear, then look; a sender adds, then notifies. So no urgent message goes unnoticed.
	u.noticed.Store(false)
	if !urgentQueueOf[M](&u.ctx.cell().Process).settled() {
		u.notify()
	}
}

// pause has the router wait for a member's end.
func (u *relay[M]) pause(until *supervise.Process) {
	u.ctx.cell().Pause(until)
	u.rearm()
}

func (u *relay[M]) outOfTime() bool {
	self := u.ctx.cell()
	return self.Stopping() && self.Hurried()
}

// pauseForLeaving keeps ordinary messages behind the held ones, and a Stop from ending the router.
func (u *relay[M]) pauseForLeaving() {
	if len(u.leaving) > 0 {
		awaited := &u.leaving[0].Process
		u.pause(awaited)
		waits.Needed(awaited)
	}
}

// resume follows a member's end, and the half-time of a shutdown.
func (u *relay[M]) resume() {
	u.ctx.cell().Unpause()
	u.run()
	u.pauseForLeaving()
}

// postOrHold is router.passOrPause for an urgent message. Those for other members go on.
func (u *relay[M]) postOrHold(self, m *cell[M], msg M) error {
	if !slices.Contains(u.leaving, m) { // even if it has just ended, msg must not pass those held for it
		err := Ref[M]{m}.SendUrgent(msg)
		switch {
		case !errors.Is(err, ErrStopped) || m.Ended():
			return err
		case u.outOfTime():
			return errMemberStuck
		}
		u.leaving = append(u.leaving, m)
	}
	urgentQueueOf[M](&self.Process).hold(msg)
	return nil
}
