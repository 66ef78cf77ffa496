package loop

// Edges returns a channel that receives a value at each edge from idle to ready, for a host
// that selects. The host answers by calling Poll. The channel keeps one value, so an edge
// never blocks and is never missed, even if it came before the first call of Edges. Every
// call returns the same channel, which is never closed.
func (l *Loop) Edges() <-chan struct{} {
	l.mustBeMade()
	if l.edges.Load() == nil {
		// Publish, then load announced; announce does the reverse. So one of them sends.
		edges := make(chan struct{}, 1)
		if l.edges.CompareAndSwap(nil, &edges) && l.announced.Load() {
			offer(edges)
		}
	}
	return *l.edges.Load()
}

func (l *Loop) announce() {
	if !l.announced.Load() && !l.announced.Swap(true) {
		l.raiseEdge()
	}
}

func (l *Loop) raiseEdge() {
	l.waker.Wake()
	if l.descriptor != nil {
		l.descriptor.set()
	}
	if edges := l.edges.Load(); edges != nil {
		offer(*edges)
	}
	if l.wake != nil {
		// The caller may be half-way through waking or ending an actor.
		defer l.logPanic("loop: wake function panicked")
		l.wake()
	}
}

func offer(edges chan<- struct{}) {
	select {
	case edges <- struct{}{}:
	default:
	}
}
