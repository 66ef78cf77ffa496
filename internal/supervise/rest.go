package supervise

// An actor rests when it gives up its turn with no other on its way: its mailbox sleeps, or
// it is suspended. This file is the actors' side of a watcher that waits for them all to rest:
// see quiet.go. It costs a turn two loads.

// Resting precedes each attempt to rest. It is for the actor's turn.
func (p *Process) Resting() {
	if p.Flags().Marked() {
		p.state.Unmark()
	}
}

// Rested follows one that has succeeded. It rests, then loads the flag; the watcher marks,
// then looks. So the watcher either finds it at rest or is woken.
func (p *Process) Rested() {
	if p.Flags().Awaited() {
		p.state.ClearAwaited()
		p.family.tree.Changed()
	}
}

func (p *Process) suspend() bool {
	if p.Resting(); !p.state.Suspend() {
		return false
	}
	p.Rested()
	return true
}

// BeginWake implements mailbox.Monitor.
func (p *Process) BeginWake() { p.family.tree.beginMove() }

// EndWake implements mailbox.Monitor.
func (p *Process) EndWake() {
	t := p.family.tree
	t.announce(p)
	t.endMove()
}

// A move is a moment in which there is work that the watcher cannot yet find: a wake-up or a spawn
// that has not been announced, or an end whose hooks are running. What it leads to is announced
// before it ends, and the watcher finds no move before it takes the announcements.
func (t *Tree) beginMove() { t.moves.Add(1) }

func (t *Tree) endMove() {
	if t.moves.Add(-1) == 0 {
		t.Changed()
	}
}

// announce has the watcher, if there is one, look at p. A later one looks at every actor.
func (t *Tree) announce(p *Process) {
	if w := t.watcher.Load(); w != nil {
		a := &announcement{p, w.announced.Load()}
		for !w.announced.CompareAndSwap(a.earlier, a) {
			a.earlier = w.announced.Load()
		}
	}
}

// Changed makes the watcher, if there is one, look again at what it waits for.
func (t *Tree) Changed() {
	if t.watcher.Load() != nil {
		t.changed.Wake()
	}
}

// AwaitTimers precedes the firing of an actor's timers, and blocks while the watcher holds them back.
func (t *Tree) AwaitTimers() {
	if w := t.watcher.Load(); w != nil {
		w.timers.pass()
		t.changed.Wake() // since timers now matter to it
	}
}
