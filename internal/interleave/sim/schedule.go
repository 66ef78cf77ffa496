package sim

import "fmt"

// step comes before each operation that another thread could notice.
func step() { await(nil) }

// published comes after each operation that can hand memory to another thread.
// Ordinary code runs as part of the step before it, which would hide a write that
// comes too late. So one search also decides here.
func published() {
	if x.search.afterWrites {
		x.current.fresh = false
		step()
	}
}

// await is step for an operation that blocks until ready reports true.
func await(ready func() bool) {
	t := x.current
	if t.fresh && (ready == nil || ready()) {
		t.fresh = false
		return
	}
	t.fresh, t.ready = false, ready
	if x.trace != nil {
		x.trace.arrive()
	}
	if x.next = x.pick(); x.next != t {
		t.co.pause(struct{}{})
	}
	t.ready, t.rank = nil, eager
}

// block is await where being woken is not itself an operation.
func block(rank int, ready func() bool) {
	t := x.current
	t.fresh, t.rank = false, rank
	await(ready)
	t.fresh = true
}

// pick returns the thread that takes the next step, or nil if the execution is over.
func (x *execution) pick() *thread {
	if x.steps++; x.steps > maxSteps {
		x.failure = fmt.Sprintf("livelock: no end after %d steps. If the loop in the trace is a bounded "+
			"spin, give its constant a small value in internal/interleave/overlay_test.go", maxSteps)
		return nil
	}
	t, deciding := x.current, x.deciding()
	id, known := t.id, !deciding && t.rank == eager && t.behind == 0 && t.enabled()
	if deciding {
		id, known = x.search.recall(x.state)
	}
	if !known {
		switch options := x.runnable(); {
		case len(options) == 0:
			x.checkAllEnded()
			return nil
		case deciding:
			id = x.search.decide(x.state, options)
		default:
			id = options[0].value
		}
	}
	if x.failure != "" {
		return nil
	}
	for i := range x.threads {
		x.threads[i].behind &^= 1 << id
	}
	t = &x.threads[id]
	t.behind = 0
	t.absorb(stepped)
	return t
}

func (x *execution) deciding() bool { return !x.serial && !x.search.covered }

// enabledSet has a bit for each thread of the rank that could take a step.
func (x *execution) enabledSet(rank int) (set uint32) {
	for i := range x.threads {
		if t := &x.threads[i]; t.rank == rank && t.enabled() {
			set |= 1 << i
		}
	}
	return set
}

// runnable lists the threads that may go next.
func (x *execution) runnable() []option {
	state, enabled, yielded := x.state, x.enabledSet(eager), uint32(0)
	for i := range x.threads {
		for j := 0; x.threads[i].behind>>j != 0; j++ {
			if x.threads[i].behind>>j&1 != 0 {
				state += mix(x.threads[i].birth, x.threads[j].birth)
				yielded |= (enabled >> j & 1) << i
			}
		}
	}
	x.options = x.options[:0]
	add := func(set uint32, price int) {
		for i := 0; set != 0; i++ {
			if id := (x.current.id + i) % len(x.threads); set&(1<<id) != 0 {
				set &^= 1 << id
				x.options = append(x.options, option{id, price, mix(state, x.threads[id].birth)})
			}
		}
	}
	switch fair, self := enabled&^yielded, uint32(1)<<x.current.id; {
	case fair&self != 0:
		add(self, free)
		add(fair&^self, preemption)
	case fair != 0:
		add(fair, free)
	default:
		if add(x.enabledSet(sleeping), free); len(x.options) == 0 {
			add(x.enabledSet(last), free)
		}
		return x.options
	}
	add(enabled&yielded|x.enabledSet(sleeping), quirk)
	return x.options
}

func (x *execution) checkAllEnded() {
	for i := range x.threads {
		if !x.threads[i].done {
			x.failure = "deadlock: every goroutine that is left is blocked"
			if x.trace != nil {
				x.trace.stuck(i)
			}
		}
	}
}

// choose returns each number below n in some execution. All but 0 have the price.
func choose(n, price int) (value int) {
	t := x.current
	if n > 1 && x.deciding() {
		var known bool
		if value, known = x.search.recall(x.state); !known {
			x.options = x.options[:0]
			for i := range n {
				x.options = append(x.options, option{i, min(i, 1) * price, mix(mix(x.state, t.hash), uint64(i))})
			}
			value = x.search.decide(x.state, x.options)
		}
		if x.failure != "" {
			Failf("%s", x.failure)
		}
	}
	t.absorb(uint64(value))
	return value
}
