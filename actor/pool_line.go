package actor

import (
	"sync"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/spin"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
)

// A line is a [FirstFree] pool's jobs and idle members. It implements feed, for the members.
//
// The jobs stay in the router's mailbox. The router hands one to each idle member, and pauses
// when none is left. A member that runs out of work then borrows the router's turn to take the
// next job itself, or else joins the idle ones and ends the pause. Pausing and that both happen
// under mu, so the router is never paused while a member is listed as idle.
type line[M any] struct {
	router *cell[M]
	hosted bool // its members are on a loop

	mu     sync.Mutex
	idle   []*cell[M] // some may have found other work since
	closed bool       // every member has ended
}

// listed is attached to a member, and tells whether it is in line.idle.
type listed bool

// dispatch is the router's handler. r may be nil.
func (l *line[M]) dispatch(msg M, r *request) error {
	if l.hosted {
		defer waits.CheckPool(&l.router.Process)
	}
	to, closed := l.acquireIdle()
	switch {
	case closed:
		return ErrStopped
	case to == nil:
		to = l.router // the job stays first in line
	default:
		defer to.Wake()
	}
	if to.putBack(msg, tagOf(r)); r != nil {
		r.wait.Move(&l.router.Process, &to.Process)
	}
	return nil
}

// acquireIdle gives the caller, which has the router's turn, that of an idle member too. It pauses
// the router unless there is yet another.
func (l *line[M]) acquireIdle() (member *cell[M], closed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for member == nil && len(l.idle) > 0 {
		last := len(l.idle) - 1
		m := l.idle[last]
		l.idle[last], l.idle = nil, l.idle[:last]
		if *attach.Get[listed](&m.Attached) = false; m.acquire() {
			member = m
		} else {
			m.box.Wake() // it may be about to sleep, and must come back to the line first
		}
	}
	if len(l.idle) == 0 && !l.closed {
		l.router.Pause(nil)
	}
	return member, l.closed
}

func (l *line[M]) take(p *supervise.Process) (msg M, tag any, ok bool) {
	if flags := p.Flags(); flags.Stopping() || flags.Signalled() || !l.borrowRouter() {
		return msg, nil, false
	}
	return l.takeJob()
}

func (l *line[M]) await(p *supervise.Process) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if isListed := attach.Get[listed](&p.Attached); !*isListed {
		*isListed, l.idle = true, append(l.idle, p.Runnable.Runner.(*cell[M]))
	}
	l.router.Unpause()
}

// borrowTries is how often a member tries for the router's turn while another has it.
const borrowTries = 8

// borrowRouter pauses between tries, so that members with very short jobs take runs of them,
// and do not pass the line's memory from core to core for each.
func (l *line[M]) borrowRouter() bool {
	for tries := 1; !l.router.Borrow(); tries++ {
		if tries == borrowTries || !l.router.Flags().Paused() || !l.router.kind.sys.scheduler.Parallel() {
			return false
		}
		spin.Pause()
	}
	return true
}

// takeJob gives back the router's turn, which the member has borrowed.
func (l *line[M]) takeJob() (msg M, tag any, ok bool) {
	defer l.router.GiveBack()
	msg, tag, ok = l.router.next()
	if _, own := tag.(event); own {
		l.router.putBack(msg, tag)
		return *new(M), nil, false
	}
	if ok {
		l.router.handled.Add(1)
	}
	return msg, tag, ok
}

func (l *line[M]) backlogged() bool { return l.router.box.Stats().Depth > 0 }

func (l *line[M]) stopping() bool { return l.router.Stopping() }

func (l *line[M]) leave(p *supervise.Process) {
	p.AwaitEnd() // by the jobs, if no other member is left to take them
	waits.CheckPool(&l.router.Process)
}

// close follows the last member's end, and lets the router make dead letters of the jobs.
func (l *line[M]) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	l.router.Unpause()
}
