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
	carrier *request // or nil
}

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
