package actor

import (
	"context"
	"sync/atomic"
)

// keptHops is how many requests of a chain keep their values for all that follow. A chain is a
// task that asks a handler that starts a task, and so on, and may have no end.
const keptHops = 8

// A taskContext is an instance's context with the values of the request that started a task.
//
// That request may hold the context of the task that made it. So beyond keptHops, a task that has
// finished lets go of its request, and keeps only the trace and the values of the first hops.
type taskContext struct {
	context.Context // the instance's

	request atomic.Pointer[context.Context] // nil once it has been let go
	trace   *request                        // or nil
	first   context.Context                 // the request of the last hop that is kept
	hop     int                             // from 1, and no more than keptHops+1
}

// taskKey is the context key of the nearest taskContext.
type taskKey struct{}

func newTaskContext(instance, asked context.Context, trace *request) *taskContext {
	t := &taskContext{Context: instance, trace: trace, first: asked, hop: 1}
	t.request.Store(&asked)
	if earlier, ok := asked.Value(taskKey{}).(*taskContext); ok {
		t.hop = min(earlier.hop, keptHops) + 1
		if t.hop > keptHops {
			t.first = earlier.first
		}
	}
	return t
}

func (t *taskContext) finish() {
	if t.hop > keptHops {
		t.request.Store(nil)
	}
}

func (t *taskContext) Value(key any) any {
	if key == (taskKey{}) {
		return t
	}
	// First, so that context.Cause and derived contexts find the instance's, not the request's.
	if v := t.Context.Value(key); v != nil {
		return v
	}
	if asked := t.request.Load(); asked != nil {
		return (*asked).Value(key)
	}
	if t.trace != nil {
		if v := t.trace.ctx.Value(key); v != nil {
			return v
		}
	}
	return t.first.Value(key)
}

// String keeps fmt from reading fields that may be changing.
func (t *taskContext) String() string { return "actor.Task" }
