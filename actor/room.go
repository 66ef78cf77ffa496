package actor

import (
	"context"

	"github.com/cubby-go/cubby/mailbox"
)

// A parkedSend is the tag of a message from a handler that may have to wait for
// room. It implements mailbox.ParkHook.
type parkedSend struct {
	from, to *process
	asked    *call // the ask that the message is the request of, or nil
	wait     *wait
	ctx      context.Context // the sender's, until the send returns
}

var _ mailbox.ParkHook = (*parkedSend)(nil)

func (s *parkedSend) Parked(waiting func() bool) error {
	s.wait = &wait{ends: s.ctx.Done()}
	s.wait.begin(s.from, "waits for room in", inLine(waiting))
	err := s.wait.turnTo(s.to)
	if err == nil && waiting() {
		s.from.aboutToBlock()
	}
	return err
}

// postParking posts msg, as the request of asked if that is not nil, and waits for
// room if it has to.
func (c *cell[M]) postParking(ctx context.Context, msg M, asked *call) error {
	var from *process
	if c.capacity > 0 { // or there is no wait to record
		from = handlerOf(ctx)
	}
	switch {
	case from == nil && asked == nil: // a nil *call would still be a tag
		return refusal(c.postWaiting(ctx, msg, nil))
	case from == nil:
		return refusal(c.postWaiting(ctx, msg, asked))
	}
	s := &parkedSend{from: from, to: &c.process, asked: asked, ctx: ctx}
	err := c.postWaiting(ctx, msg, s)
	if s.ctx = nil; s.wait != nil {
		s.wait.end()
	}
	return refusal(err)
}

// inLine is the condition of a wait for room.
type inLine func() bool

func (f inLine) pending() bool { return f() }
