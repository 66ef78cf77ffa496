package settings

import "context"

// Contain returns t, which may be nil, with a guard around each call, since a tracer runs the
// user's provider. After a panic, crashed gets its value, on the stack that panicked, and the
// request goes on without that part of its trace.
//
// runtime.Goexit is not stopped, which would take a goroutine for each span. It ends the caller's
// goroutine, as it does in a span that the program starts itself.
func Contain(t Tracer, crashed func(recovered any)) Tracer {
	if t == nil {
		return nil
	}
	contained := containedTracer{t, crashed}
	if p, ok := t.(Propagator); ok {
		return &containedPropagator{contained, p}
	}
	return &contained
}

type containedTracer struct {
	tracer  Tracer
	crashed func(recovered any)
}

// guard must be deferred itself, for recover to work.
func (c *containedTracer) guard() {
	if v := recover(); v != nil {
		c.crashed(v)
	}
}

// span returns the results of start, or else ctx and an end that does nothing.
func (c *containedTracer) span(ctx context.Context, start func() (context.Context, func(error))) (inSpan context.Context, end func(error)) {
	inSpan, end = ctx, func(error) {}
	defer c.guard()
	started, finish := start()
	return started, func(err error) {
		defer c.guard()
		finish(err)
	}
}

func (c *containedTracer) Start(ctx context.Context, operation, actorType string) (context.Context, func(error)) {
	return c.span(ctx, func() (context.Context, func(error)) { return c.tracer.Start(ctx, operation, actorType) })
}

func (c *containedTracer) Begin(ctx context.Context, actorType string) {
	defer c.guard()
	c.tracer.Begin(ctx, actorType)
}

func (c *containedTracer) Carry(ctx context.Context) context.Context {
	defer c.guard()
	return c.tracer.Carry(ctx)
}

type containedPropagator struct {
	containedTracer
	propagator Propagator
}

func (c *containedPropagator) Inject(ctx context.Context) Trace {
	defer c.guard()
	return c.propagator.Inject(ctx)
}

func (c *containedPropagator) Extract(ctx context.Context, from Trace) (extracted context.Context) {
	extracted = ctx
	defer c.guard()
	return c.propagator.Extract(ctx, from)
}

func (c *containedPropagator) StartRemote(ctx context.Context, operation string, to Destination) (context.Context, func(error)) {
	return c.span(ctx, func() (context.Context, func(error)) { return c.propagator.StartRemote(ctx, operation, to) })
}

func (c *containedPropagator) Process(ctx context.Context, operation string, at Destination, from Trace) (context.Context, func(error)) {
	return c.span(ctx, func() (context.Context, func(error)) { return c.propagator.Process(ctx, operation, at, from) })
}
