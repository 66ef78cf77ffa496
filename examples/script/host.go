package main

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/dop251/goja"

	"github.com/cubby-go/cubby/loop"
)

//go:embed globals.js
var globals string

// A host is used only on the goroutine that drives its loop, as goja requires, so it has no lock.
type host struct {
	loop *loop.Loop
	vm   *goja.Runtime
	err  error // why the script has ended early

	guarded   func(task func() error) error // see globals.js
	unhandled map[*goja.Promise]int64       // to the order of their rejection
	timers    map[int64]*loop.Timer
	lastID    int64
	readers   chan struct{} // limits the files that are open
}

func runScript(ctx context.Context, name, source string, stdout, stderr io.Writer) error {
	h := &host{
		loop: loop.New(), vm: goja.New(), readers: make(chan struct{}, 4),
		unhandled: map[*goja.Promise]int64{}, timers: map[int64]*loop.Timer{},
	}
	defer func() { _ = h.loop.Close() }() // stops any timers, and cannot fail
	if err := h.install(stdout, stderr); err != nil {
		return err
	}
	h.task(func() error {
		_, err := h.vm.RunScript(name, source)
		return err
	})
	err := h.loop.RunUntilIdle(ctx)
	return cmp.Or(h.err, err)
}

// install gives globals.js the functions that it builds on.
func (h *host) install(stdout, stderr io.Writer) error {
	h.vm.SetMaxCallStackSize(10_000)
	h.vm.SetPromiseRejectionTracker(func(p *goja.Promise, op goja.PromiseRejectionOperation) {
		if op == goja.PromiseRejectionReject {
			h.unhandled[p] = h.nextID()
		} else {
			delete(h.unhandled, p)
		}
	})
	printTo := func(w io.Writer) func(string) { return func(line string) { _, _ = io.WriteString(w, line+"\n") } }
	var setUp func(natives map[string]any) (func(func() error) error, error)
	code, err := h.vm.RunScript("globals.js", globals)
	if err == nil {
		err = h.vm.ExportTo(code, &setUp)
	}
	if err == nil {
		h.guarded, err = setUp(map[string]any{
			"stdout": printTo(stdout), "stderr": printTo(stderr), "abort": h.abort,
			"startTimer": h.startTimer, "stopTimer": h.stopTimer, "read": h.read,
		})
	}
	return err
}

// task is the only way into the script. goja runs the microtasks before guarded returns, and
// a rejection that none of them has handled counts as thrown.
func (h *host) task(f func() error) {
	if h.err != nil {
		return // a read had finished before the script failed
	}
	err := h.guarded(f)
	if err == nil && len(h.unhandled) > 0 {
		first := slices.MinFunc(slices.Collect(maps.Keys(h.unhandled)), func(a, b *goja.Promise) int {
			return cmp.Compare(h.unhandled[a], h.unhandled[b])
		})
		err = h.guarded(func() error { panic(first.Result()) }) // how Go throws in goja
	}
	if _, overflow := errors.AsType[*goja.StackOverflowError](err); overflow {
		err = errors.New("uncaught RangeError: the call stack is too deep")
	}
	if h.err = cmp.Or(h.err, err); h.err != nil {
		_ = h.loop.Close() // RunUntilIdle then waits for no timer or hold
	}
}

// abort ends the script at once, without the microtasks that are waiting.
func (h *host) abort(thrown string) {
	h.err = errors.New("uncaught " + thrown)
	h.vm.Interrupt(h.err)
}

func (h *host) nextID() int64 {
	h.lastID++
	return h.lastID
}
