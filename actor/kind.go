package actor

import (
	"errors"
	"fmt"
	"reflect"
	"sync"
	"sync/atomic"

	"github.com/cubby-go/cubby/mailbox"
)

// An Actor handles messages of type M, one at a time. An error that Receive
// returns fails the actor, as does a panic.
//
// It may also have any of these methods. One with the right name and the wrong
// signature makes the spawn fail.
//
//	// OnStart runs before the instance's first message.
//	OnStart(c *Context[M]) error
//
//	// OnStop runs once for each instance that started, after its children have
//	// ended. cause is nil after a clean Stop.
//	OnStop(c *Context[M], cause error)
//
//	// ReceiveBatch is called instead of Receive, with the messages that wait.
//	// The slice is valid only during the call. If it fails, the whole batch
//	// counts as handled, and the unanswered asks in it get the error.
//	ReceiveBatch(c *Context[M], msgs []M) error
//
//	// OnChildFailure reports a child that has ended because of a failure.
//	// Returning an error fails this actor in turn.
//	OnChildFailure(c *Context[M], child AnyRef, cause error) error
type Actor[M any] interface {
	Receive(c *Context[M], msg M) error
}

type (
	starter[M any] interface{ OnStart(*Context[M]) error }
	stopper[M any] interface{ OnStop(*Context[M], error) }
	batcher[M any] interface {
		ReceiveBatch(*Context[M], []M) error
	}
	guardian[M any] interface {
		OnChildFailure(*Context[M], AnyRef, error) error
	}
)

// A kind is what the actors of one type in one system share.
type kind struct {
	sys      *System
	name     string
	message  reflect.Type
	defaults config
	err      error // what is wrong with the type's optional methods
	dynamic  bool  // the type is an interface, so each instance must be checked
	internal bool  // a pool's router or a keyed set's holder
	starts   bool  // instances may have an OnStart

	mailboxes any       // *mailbox.Pool[M]
	batches   sync.Pool // of *batch[M]

	// Totals that outlive the actors.
	handled, coalesced, restarts, failures atomic.Uint64
}

type kindKey[M, A any] struct{}

func kindOf[M any, A Actor[M]](s *System) *kind {
	if k, ok := s.kinds.Load(kindKey[M, A]{}); ok {
		return k.(*kind)
	}
	t := reflect.TypeFor[A]()
	k := &kind{sys: s, name: t.String(), message: reflect.TypeFor[M](), mailboxes: new(mailbox.Pool[M])}
	k.defaults.kind = k
	switch a := any(*new(A)).(type) {
	case Handler[M]:
		k.name = fmt.Sprintf("func(%v)", k.message)
	case interface{ standsForOthers() string }:
		k.name, k.internal = a.standsForOthers(), true
	}
	k.dynamic = t.Kind() == reflect.Interface
	k.starts = k.dynamic || t.Implements(reflect.TypeFor[starter[M]]())
	if !k.dynamic {
		k.err = checkMethods[M](t)
	}
	stored, _ := s.kinds.LoadOrStore(kindKey[M, A]{}, k)
	return stored.(*kind)
}

// checkMethods reports optional methods that would silently never be called.
// The names are constants so that the linker can still drop unused methods.
func checkMethods[M any](t reflect.Type) error {
	all := t
	if t.Kind() != reflect.Pointer {
		all = reflect.PointerTo(t)
	}
	_, start := all.MethodByName("OnStart")
	_, stop := all.MethodByName("OnStop")
	_, batch := all.MethodByName("ReceiveBatch")
	_, child := all.MethodByName("OnChildFailure")
	return errors.Join(
		checkMethod[starter[M]](t, all, start, "OnStart", "(*Context[M]) error"),
		checkMethod[stopper[M]](t, all, stop, "OnStop", "(*Context[M], error)"),
		checkMethod[batcher[M]](t, all, batch, "ReceiveBatch", "(*Context[M], []M) error"),
		checkMethod[guardian[M]](t, all, child, "OnChildFailure", "(*Context[M], AnyRef, error) error"),
	)
}

func checkMethod[I any](t, all reflect.Type, present bool, name, signature string) error {
	switch want := reflect.TypeFor[I](); {
	case !present || t.Implements(want):
		return nil
	case all.Implements(want):
		return fmt.Errorf("actor: %s has a pointer receiver, so the constructor must return %v, not %v", name, all, t)
	}
	return fmt.Errorf("actor: %v.%s has the wrong signature: want %s%s", t, name, name, signature)
}
