package actor

import (
	"context"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/reply"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
)

// A mailbox entry is a message and a tag, which tells how it came:
//
//	tag          the entry is                       if it is never handled
//	nil          a send, or a slot's value          a dead letter
//	*request     an ask, or a send with a trace     a dead letter, and the ask fails
//	*request     a call, which has no message       the call fails
//	*parkedSend  one of those, after a wait         likewise
//	result       for one instance only              a dead letter
//	event        accepted by no send; withdrawable  nothing

// A request is one Ask or Call, without the type of its answer.
type request struct {
	reply.Answer
	ctx    context.Context        // the caller's
	wait   *waits.Wait            // nil unless a handler is asking
	call   callRunner             // nil unless it is a Call
	keptBy atomic.Pointer[keeper] // set if its handler has returned without answering
	budget atomic.Int64           // see noteBudget
}

// CatchUp implements waits.Outcome.
func (r *request) CatchUp() { catchUp(r.ctx) }

// A keeper holds on to requests, and wants to know when their askers have returned.
type keeper struct{ askerLeft func() }

type callRunner interface {
	// run is the turn's part of a Call that has waited in the mailbox of the actor.
	run(actor *supervise.Process)
}

func isCall(tag any) bool {
	r, ok := unparked(tag).(*request)
	return ok && r.call != nil
}

// A parkedSend stands for its request, or for no tag if that is nil.
type parkedSend struct {
	asked  *request
	parked func(waiting func() bool) // until the send returns
}

// Parked implements mailbox.ParkHook.
func (s *parkedSend) Parked(waiting func() bool) error {
	s.parked(waiting)
	return nil
}

type result interface {
	// accept reports whether the entry is for in. Only the actor's turn calls it, once.
	accept(in *supervise.Instance) bool
}

type event interface {
	// due reports whether the entry is to be delivered to in. Only the actor's turn
	// calls it, once.
	due(in *supervise.Instance) bool
}

// A lazyEvent makes its message in the actor's turn, once it is due.
type lazyEvent[M any] interface{ message() M }

// unparked returns the tag that a parkedSend stands for, and any other as it is.
func unparked(tag any) any {
	s, parked := tag.(*parkedSend)
	switch {
	case !parked:
		return tag
	case s.asked == nil:
		return nil
	}
	return s.asked
}
