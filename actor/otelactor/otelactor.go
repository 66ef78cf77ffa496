// Package otelactor reports an actor system's totals as OpenTelemetry metrics.
//
// The metrics are read from [actor.System.Stats] when a reader collects them, so they
// add nothing to the cost of a message. Their only attribute is the actor's Go type,
// never its name or key, so the number of series does not grow with the system.
package otelactor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/cubby-go/cubby/actor"
)

const (
	scope   = "github.com/cubby-go/cubby/actor/otelactor"
	typeKey = attribute.Key("actor.type")

	maxTypes   = 100
	otherTypes = "(other)" // no Go type has this name
)

// Register has provider report sys, until the result's Unregister is called. attrs
// are added to every series; systems that share a provider need different ones.
//
// The first 100 actor types to be seen each get their own value of the attribute
// actor.type, and any others share "(other)". Counters never decrease. A collection
// visits every actor, and never waits for a handler.
//
// Register does not block, and starts no goroutine. It returns an error that names a
// bad argument, or the provider's.
func Register(sys *actor.System, provider metric.MeterProvider, attrs ...attribute.KeyValue) (metric.Registration, error) {
	if sys == nil || provider == nil {
		return nil, errors.New("otelactor: Register needs a System and a MeterProvider, not nil")
	}
	for _, attr := range attrs {
		if !attr.Valid() || attr.Key == typeKey {
			return nil, fmt.Errorf("otelactor: attribute %q is invalid or reserved", attr.Key)
		}
	}
	return register(sys.Stats, provider.Meter(scope), slices.Clone(attrs))
}

func register(stats func() actor.Stats, meter metric.Meter, attrs []attribute.KeyValue) (metric.Registration, error) {
	c := &collector{
		stats: stats, attrs: attrs, ofSystem: systemMetrics(), ofType: typeMetrics(),
		types: make(map[string]*series),
	}
	c.system = newSeries(attrs, len(c.ofSystem))
	system, systemErr := create(meter, c.ofSystem)
	types, typesErr := create(meter, c.ofType)
	if err := errors.Join(systemErr, typesErr); err != nil {
		return nil, fmt.Errorf("otelactor: %w", err)
	}
	registration, err := meter.RegisterCallback(c.collect, append(system, types...)...)
	if err != nil {
		return nil, fmt.Errorf("otelactor: %w", err)
	}
	return registration, nil
}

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
