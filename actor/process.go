package actor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"

	"github.com/cubby-go/cubby/internal/gauge"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
	"github.com/cubby-go/cubby/loop"
	"github.com/cubby-go/cubby/mailbox"
)

// A process is the part of an actor that does not depend on its message type.
// It lasts across restarts.
type process struct {
	*config
	supervise.Process
	handled gauge.Gauge // messages given to a handler
}

// An untyped is a cell, as code sees it that does not know its message type.
type untyped interface {
	supervise.Body
	waits.Actor

	base() *process
	ref() AnyRef
	mailboxStats() mailbox.Stats
	// hasWaiting reports whether the mailbox or the stash holds anything but events. It is to
	// be trusted while the actor takes nothing.
	hasWaiting() bool
	// atRest reports whether the actor has no work, and no turn until it gets some or its
	// backoff has passed.
	atRest() bool
	// working is the opposite, except for an actor that has only stashed messages.
	working() bool
	// monitor, outstanding and ticking are supervise.Quiet's Monitor, Backlog and Ticking.
	monitor() bool
	outstanding() uint64
	ticking() bool
	// closeIfIdle is for the actor's turn. In one step it finds that nothing waits, and closes the mailbox.
	closeIfIdle() bool
	// postEvent adds an entry with no message, whatever the capacity.
	postEvent(event)
	// trackIdleness has the instance note when it goes to sleep: see activity.
	trackIdleness()
}

func cellOf(p *supervise.Process) untyped { return p.Runnable.Runner.(untyped) }

func processOf(p *supervise.Process) *process { return cellOf(p).base() }

func (p *process) base() *process { return p }

// Host implements waits.Actor.
func (p *process) Host() *loop.Loop { return p.host }

// Waits implements waits.Actor.
func (p *process) Waits() *waits.Registry { return &p.kind.sys.waits }

// String returns the name, or else the type and id.
func (p *process) String() string {
	if p.name != "" {
		return p.name
	}
	return p.kind.name + "#" + strconv.FormatUint(p.ID(), 10)
}

// log counts as the same line for all actors of a type. subject tells which are alike.
func (p *process) log(level slog.Level, msg, subject string, args ...any) {
	p.kind.sys.logs.Log(level, msg, p.kind.name, subject, append([]any{"actor", p.String()}, args...)...)
}

func (p *process) onLanes() bool { return p.host == nil && p.kind.sys.simulator == nil }

// mailboxOwner returns what the mailbox is to wake.
func (p *process) mailboxOwner() mailbox.Owner {
	if !p.onLanes() {
		return p
	}
	p.kind.sys.scheduler.Register(&p.Runnable)
	return &p.Runnable
}

// Wake schedules a turn. It implements mailbox.Owner and supervise.Body.
func (p *process) Wake() {
	switch sys := p.kind.sys; {
	case p.host != nil:
		p.host.Ready(p.Runnable.Runner)
	case sys.simulator != nil:
		sys.simulator.Ready(p.ID(), p.String(), &p.Runnable)
	default:
		p.Runnable.Wake()
	}
}

// willBlock lets the lane that ctx's handler holds move on without waiting for its standby.
func willBlock(ctx context.Context) {
	if _, turn := callerOf(ctx); turn != nil && processOf(turn).onLanes() {
		turn.Runnable.WillBlock()
	}
}

// register gives the actor its place in its family, its name and its loop: all
// of them, or none.
func (p *process) register(family *supervise.Family) error {
	err := family.Add(&p.Process, func() error {
		if p.host != nil {
			if err := p.host.Attach(p.Runnable.Runner, p.Stop); errors.Is(err, loop.ErrClosed) {
				return stoppedBy(err)
			} else if err != nil {
				return fmt.Errorf("actor: WithLoop: %w", err)
			}
		}
		if p.name == "" || p.unlisted {
			return nil
		}
		if _, taken := p.kind.sys.names.LoadOrStore(p.name, p); !taken {
			return nil
		}
		if p.host != nil {
			p.host.Detach(p.Runnable.Runner)
		}
		return fmt.Errorf("%w: %q", ErrNameTaken, p.name)
	})
	if err == nil && p.host != nil {
		waits.Needed(&p.Process)
	}
	return err
}

func (p *process) releaseName() {
	if p.name != "" && !p.unlisted {
		p.kind.sys.names.CompareAndDelete(p.name, p)
	}
}
