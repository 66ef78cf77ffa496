package actor

import (
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/loop"
)

// A kind is what the actors of one type in one system share.
type kind struct {
	sys      *System
	name     string
	message  reflect.Type
	defaults config
	err      error    // what is wrong with the type's optional methods
	dynamic  bool     // the type is an interface, so each instance must be checked
	builtin  bool     // the type is one of this package's
	starts   bool     // instances may have an OnStart
	warned   sync.Map // the reflect.Types whose methods have been looked at for a warning

	mailboxes any       // *mailbox.Pool[M]
	batches   sync.Pool // of *batch[M]

	// Totals that outlive the actors.
	handled, coalesced, restarts, failures, shed, refusals atomic.Uint64
}

// A feed is a source of work that an actor shares with others, and turns to when its mailbox
// is empty.
type feed interface {
	// await has p woken when there is one. It is for whoever has p's turn, before p sleeps.
	await(p *supervise.Process)
	// backlogged reports whether entries are waiting.
	backlogged() bool
	// stopping reports whether there will be no more than those.
	stopping() bool
	// leave is for the turn of p, which will take no more.
	leave(p *supervise.Process)
}

// A feedOf is what an actor's feed is. It is no interface, since generic code would have to
// look that up for each entry.
type feedOf[M any] struct {
	feed
	// take removes an entry for p to handle in this turn, if there is one to be had at once.
	take func(p *supervise.Process) (msg M, tag any, ok bool)
}

// config does not change after the spawn. Actors of one kind that were given no
// option share one.
type config struct {
	kind       *kind
	name       string
	capacity   int
	host       *loop.Loop
	policy     *RestartPolicy // nil for the default
	strategy   Strategy
	shedding   bool
	stopAtOnce int                       // see supervise.Rules
	feed       feed                      // nil for most
	onClose    func(*supervise.Process)  // follows each closing of the mailbox, on any goroutine
	middleware []any                     // of Middleware[M]
	afterStart func(*supervise.Instance) // follows each OnStart that succeeds

	unlisted     bool // the name is only for show
	deferStart   bool // start in the first turn, and not before
	relaysUrgent bool // see urgentQueue
}

func (c *config) restartPolicy() RestartPolicy {
	if c.policy != nil {
		return *c.policy
	}
	return DefaultRestart()
}
