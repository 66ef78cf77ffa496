package otelactor

import (
	"go.opentelemetry.io/otel/metric"

	"github.com/cubby-go/cubby/actor"
)

type kind int

const (
	counter kind = iota // only grows
	level               // goes up and down, and may be summed
	peak                // the highest of several
)

// A definition is one metric, and how to read it from a T.
type definition[T any] struct {
	kind                    kind
	name, unit, description string
	read                    func(T) int64
	instrument              metric.Int64Observable // set by create
}

func define[T any, N int | uint64](k kind, name, unit, description string, read func(T) N) definition[T] {
	return definition[T]{kind: k, name: name, unit: unit, description: description, read: func(t T) int64 { return int64(read(t)) }}
}

func typeMetrics() []definition[actor.TypeStats] {
	type stats = actor.TypeStats
	return []definition[stats]{
		define(level, "cubby.actor.alive", "{actor}", "Actors that have not ended.", func(s stats) int { return s.Actors }),
		define(level, "cubby.actor.busy", "{actor}", "Actors that are in a handler.", func(s stats) int { return s.Busy }),
		define(counter, "cubby.actor.handled", "{message}", "Messages given to handlers.", func(s stats) uint64 { return s.Handled }),
		define(counter, "cubby.actor.shed", "{request}", "Asks and calls that were skipped.", func(s stats) uint64 { return s.Shed }),
		define(counter, "cubby.actor.refusals", "{refusal}", "Callers that were turned away for lack of room.", func(s stats) uint64 { return s.Refusals }),
		define(counter, "cubby.actor.failures", "{failure}", "Errors and panics of actors.", func(s stats) uint64 { return s.Failures }),
		define(counter, "cubby.actor.restarts", "{restart}", "Restarts of actors.", func(s stats) uint64 { return s.Restarts }),
		define(level, "cubby.mailbox.depth", "{message}", "Messages waiting in all mailboxes.", func(s stats) int { return s.Depth }),
		define(peak, "cubby.mailbox.max_depth", "{message}", "Messages waiting in the deepest mailbox.", func(s stats) int { return s.MaxDepth }),
		define(counter, "cubby.mailbox.coalesced", "{write}", "Slot writes that merged with a pending one.", func(s stats) uint64 { return s.Coalesced }),
	}
}

func systemMetrics() []definition[actor.Stats] {
	type stats = actor.Stats
	return []definition[stats]{
		define(counter, "cubby.dead_letters", "{message}", "Accepted work that no handler saw.", func(s stats) uint64 { return s.DeadLetters }),
		define(level, "cubby.producers", "{producer}", "Producers that have not finished.", func(s stats) int { return s.Producers }),
		define(level, "cubby.tasks", "{task}", "Context.Go tasks that have not finished.", func(s stats) int { return s.Tasks }),
		define(level, "cubby.loop.managed", "{loop}", "Managed loops.", func(s stats) int { return s.Loops.Loops }),
		define(level, "cubby.loop.active", "{loop}", "Managed loops that are not parked.", func(s stats) int { return s.Loops.Active }),
		define(level, "cubby.loop.goroutines", "{goroutine}", "Goroutines of the managed loops.", func(s stats) int { return s.Loops.Goroutines }),
		define(counter, "cubby.loop.turns", "{turn}", "Turns begun on managed loops.", func(s stats) uint64 { return s.Loops.Turns }),
		define(counter, "cubby.loop.handovers", "{handover}", "Times a loop moved on from a long or blocked turn.", func(s stats) uint64 { return s.Loops.Handovers }),
	}
}

// create makes the definitions' instruments, and returns them.
func create[T any](meter metric.Meter, definitions []definition[T]) (all []metric.Observable, err error) {
	for i := range definitions {
		d := &definitions[i]
		unit, description := metric.WithUnit(d.unit), metric.WithDescription(d.description)
		switch d.kind {
		case counter:
			d.instrument, err = meter.Int64ObservableCounter(d.name, unit, description)
		case level:
			d.instrument, err = meter.Int64ObservableUpDownCounter(d.name, unit, description)
		case peak:
			d.instrument, err = meter.Int64ObservableGauge(d.name, unit, description)
		}
		if err != nil {
			return nil, err
		}
		all = append(all, d.instrument)
	}
	return all, nil
}
