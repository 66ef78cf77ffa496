package sim

import (
	"iter"
	"runtime/debug"
	"time"
)

const (
	maxThreads = 32
	maxSteps   = 5000
)

// x is the execution under way. It has to be global: the rewritten code calls
// the stand-ins exactly as it called the originals, with no handle to pass.
var x execution

// An execution is one run of a program.
type execution struct {
	Program
	search   *search
	trace    *trace // nil unless replaying
	outcomes map[string]bool
	failure  string

	threads       []thread
	current, next *thread
	steps         int
	serial        bool // see Serially
	bufferStores  bool // see BufferStores

	state   uint64 // the sum of the threads' hashes: see object
	objects map[uintptr]*object
	elapsed time.Duration
	events  []*eventfd

	// Memory that is kept from one execution to the next.
	spareObjects    []*object
	spareCoroutines []*coroutine
	options         []option
}

// The ranks of threads. A lower rank goes first.
const (
	eager    = iota
	sleeping // goes when no eager one can, or earlier as a quirk
	last     // goes when nothing else can
)

// A thread is a goroutine of the program.
type thread struct {
	id    int
	body  func()
	co    *coroutine // nil until it first runs
	done  bool
	rank  int
	ready func() bool // nil unless its next step may block

	// behind has a bit for each thread that could run when this one yielded, and
	// has not run since. That makes polite spinning fair, and so finite.
	behind uint32

	// fresh means that it has done nothing since it was picked, so another
	// decision before its next operation would add no schedule.
	fresh bool

	buffered *bufferedStore // its latest

	birth, hash uint64
	clock       vectorClock
}

func (t *thread) enabled() bool { return !t.done && (t.ready == nil || t.ready()) }

// A coroutine runs one thread after another.
type coroutine struct {
	resume func() (struct{}, bool)
	pause  func(struct{}) bool
	stop   func()
}

func (x *execution) run(p Program, s *search, outcomes map[string]bool, trace *trace) {
	if x.objects == nil {
		x.objects, x.threads = map[uintptr]*object{}, make([]thread, 0, maxThreads)
	}
	clear(x.objects)
	x.Program, x.search, x.outcomes, x.trace = p, s, outcomes, trace
	x.failure, x.steps, x.serial, x.state, x.elapsed, x.events = "", 0, false, 1, 0, nil
	x.bufferStores = false
	x.threads = append(x.threads[:0], thread{body: p.Main, birth: 1, hash: 1, clock: vectorClock{1}})
	for t := &x.threads[0]; t != nil && x.failure == ""; t = x.next {
		if x.current = t; t.co == nil {
			t.co = x.coroutine()
		}
		if t.co.resume(); t.done {
			x.spareCoroutines = append(x.spareCoroutines, t.co)
			x.next = x.pick()
		}
	}
}

func (x *execution) coroutine() *coroutine {
	if n := len(x.spareCoroutines) - 1; n >= 0 {
		co := x.spareCoroutines[n]
		x.spareCoroutines = x.spareCoroutines[:n]
		return co
	}
	co := new(coroutine)
	co.resume, co.stop = iter.Pull(func(yield func(struct{}) bool) {
		co.pause = yield
		for ok := true; ok; ok = yield(struct{}{}) {
			x.current.live()
		}
	})
	return co
}

func (x *execution) stopCoroutines() {
	for _, co := range x.spareCoroutines {
		co.stop()
	}
	x.spareCoroutines = nil
}

func (t *thread) live() {
	defer func() {
		if v := recover(); v != nil {
			Failf("panic: %v\n%s", v, debug.Stack())
		}
	}()
	t.rank, t.fresh = eager, true
	t.body()
	t.done = true
}

// spawn adds a thread, to which all that the caller has done is visible.
func spawn(body func(), rank int) *thread {
	parent, id := x.current, len(x.threads)
	if id == maxThreads {
		Failf("livelock: more than %d goroutines were started", maxThreads)
	}
	parent.fresh = false
	parent.absorb(spawned)
	birth := mix(parent.hash, 1)
	x.threads = append(x.threads, thread{id: id, body: body, rank: rank, birth: birth, hash: birth})
	x.state += birth
	t := &x.threads[id]
	parent.release(&t.clock)
	t.clock[id] = 1
	if x.trace != nil {
		x.trace.log("starts g%d", id)
	}
	return t
}
