package actor

import "context"

// carrierOf returns a tag that carries ctx's trace and that nobody waits for, or nil if
// there is no trace. The system must have a tracer.
func (s *System) carrierOf(ctx context.Context) *request {
	trace := s.tracer.Carry(ctx)
	if trace == nil {
		return nil
	}
	r := &request{ctx: trace}
	r.Claim()
	return r
}

// A tracedResult is the tag of a task's result, whose handler continues the task's trace.
type tracedResult struct {
	result
	carrier *request
}

// A tracedContext is an instance's context with the values of a carrier's.
type tracedContext struct {
	context.Context
	trace context.Context
}

func (t *tracedContext) Value(key any) any {
	if v := t.Context.Value(key); v != nil {
		return v
	}
	return t.trace.Value(key)
}

// String keeps fmt from reading fields that may be changing.
func (*tracedContext) String() string { return "actor.Task" }

// traced makes a request to an actor of kind k, whose system must have a tracer.
func traced[R any](ctx context.Context, k *kind, operation string, request func(context.Context) (R, error)) (value R, err error) {
	ctx, end := k.sys.tracer.Start(ctx, operation, k.name)
	err = &PanicError{Value: "the request did not return"} // unless it does
	defer func() { end(err) }()
	return request(ctx)
}

// traceBegin notes that the request with this context has reached a handler.
func (k *kind) traceBegin(ctx context.Context) {
	if k.sys.tracer != nil && !k.builtin {
		k.sys.tracer.Begin(ctx, k.name)
	}
}
