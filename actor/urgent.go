package actor

import (
	"slices"
	"sync"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/supervise"
)

// urgentQueue is attached to a pool's router that relays urgent messages. They cannot wait in
// its mailbox, which it does not look at while it is paused or waits for room in a member.
type urgentQueue[M any] struct {
	mu       sync.Mutex
	fresh    []M
	held     []M // tried already: their members are leaving
	closed   bool
	announce func() // nil before the first instance
}

func urgentQueueOf[M any](p *supervise.Process) *urgentQueue[M] {
	return attach.Get[urgentQueue[M]](&p.Attached)
}

// post announces msg under mu, and close comes before the request to stop. So the router has
// the notice before it can end, and a sender that returns knows that the router has been told.
func (q *urgentQueue[M]) post(msg M) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed {
		return false
	}
	q.fresh = append(q.fresh, msg)
	if q.announce != nil {
		q.announce()
	}
	return true
}

func (q *urgentQueue[M]) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
}

// closeIfEmptyWith closes the queue and the mailbox in one step, or else neither.
func (q *urgentQueue[M]) closeIfEmptyWith(closeMailbox func() bool) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.fresh)+len(q.held) > 0 || !closeMailbox() {
		return false
	}
	q.closed = true
	return true
}

// take removes the fresh messages, behind the held ones if retry is set. Later posts call announce.
func (q *urgentQueue[M]) take(retry bool, announce func()) (msgs []M) {
	q.mu.Lock()
	defer q.mu.Unlock()
	msgs, q.fresh, q.announce = q.fresh, nil, announce
	if retry && len(q.held) > 0 {
		msgs, q.held = slices.Concat(q.held, msgs), nil
	}
	return msgs
}

func (q *urgentQueue[M]) hold(msg M) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.held = append(q.held, msg)
}

// settled reports whether every message has been tried.
func (q *urgentQueue[M]) settled() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.fresh) == 0
}

func (q *urgentQueue[M]) empty() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.fresh)+len(q.held) == 0
}
