package actor

import (
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/mailbox"
)

// A cell is one actor. Its fields belong to whoever is the mailbox's consumer:
// the spawner, and then one turn after another.
type cell[M any] struct {
	box mailbox.Mailbox[M]
	process

	maker maker[M]
	actor Actor[M] // nil unless an instance has started and not yet reached OnStop
	ctx   *Context[M]

	// Of the handler that is running.
	asked    *request        // whose message it has
	request  *requestContext // may be an earlier handler's, until the actor sleeps
	passedOn bool            // asked is no longer this handler's to answer

	batches    bool        // actor is a batcher
	replaying  bool        // the stash has ready entries, which go before the mailbox
	tracksIdle atomic.Bool // set by any goroutine
}

func (c *cell[M]) ref() AnyRef                 { return Ref[M]{c} }
func (c *cell[M]) mailboxStats() mailbox.Stats { return c.box.Stats() }
func (c *cell[M]) trackIdleness()              { c.tracksIdle.Store(true) }
func (c *cell[M]) postEvent(e event)           { c.postEventWith(*new(M), e) }

// queuedEvents is attached to an actor that has been posted one.
type queuedEvents struct {
	count   atomic.Int32  // never above the number that wait, except in the actor's turn
	handler atomic.Uint32 // the low half of Handler, during that of the latest
}

// postEventWith reports false for a stopping actor, which wants none.
func (c *cell[M]) postEventWith(msg M, e event) (posted bool) {
	if err := c.box.Inject(msg, e); err != nil {
		return false
	}
	c.countEvents(1)
	return true
}

func (c *cell[M]) countEvents(n int32) { attach.Get[queuedEvents](&c.Attached).count.Add(n) }

// Asleep implements waits.Actor.
func (c *cell[M]) Asleep() bool { return c.box.Asleep() }

// WakeMailbox implements supervise.Body.
func (c *cell[M]) WakeMailbox() { c.box.Wake() }

// CloseMailbox implements supervise.Body.
func (c *cell[M]) CloseMailbox() {
	if c.box.Close(); c.onClose != nil {
		c.onClose(&c.Process)
	}
}
