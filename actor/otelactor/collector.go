package otelactor

import (
	"context"
	"slices"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/cubby-go/cubby/actor"
)

const (
	maxTypes   = 100
	otherTypes = "(other)" // no Go type has this name
)

// A collector reads a system's totals, and reports them as series.
type collector struct {
	stats    func() actor.Stats
	attrs    []attribute.KeyValue
	ofSystem []definition[actor.Stats]
	ofType   []definition[actor.TypeStats]

	mu     sync.Mutex // several readers may collect at once
	system *series
	types  map[string]*series // by the attribute's value
}

// A series is one set of attributes, and what was last reported for it.
type series struct {
	attrs metric.ObserveOption
	last  []int64 // for each definition
}

func newSeries(attrs []attribute.KeyValue, metrics int) *series {
	return &series{metric.WithAttributes(attrs...), make([]int64, metrics)}
}

func (c *collector) collect(_ context.Context, o metric.Observer) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := c.stats()
	observe(o, c.system, c.ofSystem, []actor.Stats{stats})
	groups := make(map[*series][]actor.TypeStats)
	for _, t := range stats.Types {
		s := c.seriesOf(t.Type)
		groups[s] = append(groups[s], t)
	}
	for s, types := range groups {
		observe(o, s, c.ofType, types)
	}
	return nil
}

// seriesOf always gives a type the same series, or counts would move between them.
func (c *collector) seriesOf(name string) *series {
	if c.types[name] == nil && len(c.types) >= maxTypes {
		name = otherTypes
	}
	if c.types[name] == nil {
		c.types[name] = newSeries(append(slices.Clip(c.attrs), typeKey.String(name)), len(c.ofType))
	}
	return c.types[name]
}

// observe reports parts together, as one series.
func observe[T any](o metric.Observer, s *series, definitions []definition[T], parts []T) {
	for i, d := range definitions {
		var value int64
		for _, part := range parts {
			if d.kind == peak {
				value = max(value, d.read(part))
			} else {
				value += d.read(part)
			}
		}
		if d.kind == counter {
			// A total dips if an actor ends during the reading, and a backend would take
			// that for a restart of the process.
			value = max(value, s.last[i])
		}
		s.last[i] = value
		o.ObserveInt64(d.instrument, value, s.attrs)
	}
}
