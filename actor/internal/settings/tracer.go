package settings

import (
	"context"
	"errors"
)

// The module otelactor uses this file, and users may build an older release of that with
// a newer one of this. So what is here must stay compatible.

// ErrShed is wrapped by the error of a request that an actor has skipped.
var ErrShed = errors.New("shed")

// A Tracer follows requests. Its methods must be safe for concurrent use.
type Tracer interface {
	// Start is called by whoever makes an "ask" or a "call". The request goes on with the
	// context that it returns, and end gets the caller's result.
	Start(ctx context.Context, operation, actorType string) (_ context.Context, end func(error))
	// Begin is called with that context each time that a user's actor takes the request,
	// which can be after end.
	Begin(ctx context.Context, actorType string)
	// Carry returns a context that has ctx's trace and nothing else, or nil if it has none.
	Carry(ctx context.Context) context.Context
}

// A Propagator is a Tracer that also follows requests between nodes.
type Propagator interface {
	// Inject returns ctx's trace as text, or the zero Trace if it has none.
	Inject(ctx context.Context) Trace
	// Extract returns ctx with what is well formed of a trace that another node has sent.
	Extract(ctx context.Context, from Trace) context.Context
	// StartRemote is Start for an "ask" or a "read" that goes to a node.
	StartRemote(ctx context.Context, operation string, to Destination) (_ context.Context, end func(error))
	// Process is called before a durable actor's Receive, which gets the context that it returns.
	// from can be zero. end gets Receive's error.
	Process(ctx context.Context, operation string, at Destination, from Trace) (_ context.Context, end func(error))
}

// Alarm is the operation that is related to its trace, but is no part of it.
const Alarm = "alarm"

// A Trace has the values of the W3C headers traceparent, tracestate and baggage.
type Trace struct{ Parent, State, Baggage string }

// A Destination is a kind of durable actor, or else the name of an exposed one.
type Destination struct{ Kind, Name string }

// Shared is embedded in a system. Through its unexported method, Cubby's other modules reach
// what programs have no use for.
type Shared struct {
	propagator Propagator
	simulator  Simulator
}

// Share takes a system's tracer and simulator, which may be nil.
func Share(t Tracer, s Simulator) Shared {
	p, _ := t.(Propagator)
	return Shared{p, s}
}

func (s *Shared) shared() *Shared { return s }

// PropagatorOf returns nil if an actor.System has no tracing that can cross nodes.
func PropagatorOf(system interface{ shared() *Shared }) Propagator { return system.shared().propagator }

// WithTracer is [WithSimulator] for a Tracer. If err is not nil, the option fails with it.
func WithTracer[O ~func(S) error, S interface{ Trace(Tracer) }](t Tracer, err error) O {
	return func(sys S) error {
		if err == nil {
			sys.Trace(t)
		}
		return err
	}
}
