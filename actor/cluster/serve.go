package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// An Actor handles the requests for one key, one at a time. Its durable state is an S,
// which starts as the zero value. Its own fields last only while it is active.
//
// Receive gets a fresh copy of the stored state. If it returns nil, the changed state
// is stored before the answer goes out. If it returns an error, the state stays as it
// was and the asker gets the error. A panic does the same, and also fails the actor.
//
// With its ctx, Receive may call [Keyed.Enqueue], [SetAlarm], [CancelAlarm] and [Delete],
// whose effects are stored with the state or not at all, and [Request].
//
// The state changes once for a request, but Receive may run again for it after a
// failure, and may begin the next request before the last is stored. So its other effects
// must bear repeating, and may come from a state that is never stored. ctx ends if the node loses its
// lease or the actor is killed.
//
// Stored fields that S lacks survive, or the request fails with [ErrFormat]. To remove one for
// good, name it in a method of S: DroppedFields() []string.
//
// The actor may also have these methods. One with the wrong signature makes [Serve] fail.
//
//	// OnStart runs once this node owns the key, or has found that it does not exist.
//	// Its error goes to the asker, and the next request tries again with a new actor.
//	OnStart(ctx context.Context) error
//
//	// OnStop runs once for each actor that started. cause is nil if the key was
//	// idle or is handed over.
//	OnStop(cause error)
type Actor[S, Q, R any] interface {
	Receive(ctx context.Context, state *S, msg Q) (R, error)
}

type (
	starter interface {
		OnStart(context.Context) error
	}
	stopper interface{ OnStop(error) }
)

const defaultIdleTimeout = time.Minute

// Serve has this node host its share of the actors of a kind, which is any text of 1 to
// 256 bytes, until it leaves or its system shuts down. A key's actor starts on its first
// message, on one node, and stops after a minute without any.
//
// opts are those of [actor.SpawnKeyed]; [actor.WithIdleTimeout], [actor.WithCapacity]
// and [actor.WithRestart] are the useful ones. When the node leaves, the actors all stop at
// once, unless [actor.WithConcurrentStop] sets a limit.
//
// Serve blocks until the node takes requests, and for at most 30 seconds if ctx has no
// deadline. It returns the same address as [Keys], or else [actor.ErrNameTaken] if this
// node serves the kind already, [ErrLeft], ctx's error or one that names a bad argument,
// such as a state of which the codec can store nothing. It warns of each other field that is not kept.
func Serve[S, Q, R any, A Actor[S, Q, R]](ctx context.Context, n *Node, kind string, newActor func(key string) A, opts ...actor.Option) (Keyed[Q, R], error) {
	k := Keys[Q, R](n, kind)
	err := k.at.check(ctx)
	if err == nil && newActor == nil {
		err = errors.New("the constructor is nil")
	}
	if err == nil {
		err = checkKind[S, Q, R, A](k.at)
	}
	if err == nil {
		h := &host[S, Q, R]{
			hosting:  newHosting(k.at),
			newActor: func(key string) Actor[S, Q, R] { return newActor(key) },
			opts:     append([]actor.Option{actor.WithIdleTimeout(defaultIdleTimeout), actor.WithConcurrentStop(0)}, opts...),
		}
		err = n.startTenant(ctx, hostKeys+k.at.token, nil, h.begin, h.run)
	}
	if err != nil {
		return Keyed[Q, R]{}, fmt.Errorf("cluster: serving %q: %w", kind, err)
	}
	return k, nil
}
