package cluster

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync"
)

// List iterates over the kind's keys that have a state and come after the given one, in the order of
// their bytes and in pages of at most size keys. With "" it begins at the first, and with the last key of
// a page it goes on from there, also in another process. No page is empty, and an error ends the
// iteration. It starts no actor, and the kind need not be served.
//
// A key that is made or deleted at about the time of the iteration may or may not be in it. Each iteration
// first fetches the names of all the kind's keys, and then reads the records a page at a time. So keep one
// going for a long walk.
func (k Keyed[Q, R]) List(ctx context.Context, after string, size int) iter.Seq2[[]string, error] {
	return func(yield func([]string, error) bool) {
		if err := k.list(ctx, after, size, func(page []string) bool { return yield(page, nil) }); err != nil {
			yield(nil, fmt.Errorf("cluster: listing %q: %w", k.at.name, err))
		}
	}
}

func (k Keyed[Q, R]) list(ctx context.Context, after string, size int, yield func([]string) bool) error {
	if err := k.at.check(ctx); err != nil {
		return err
	}
	if size < 1 {
		return fmt.Errorf("a page needs a size of at least 1, not %d", size)
	}
	s, keys, err := k.at.keysAfter(ctx, after)
	for err == nil && len(keys) > 0 {
		var page []string
		for err == nil && len(keys) > 0 && len(page) < size {
			count := min(size-len(page), len(keys))
			var live []string
			live, err = s.withState(ctx, k.at.token, keys[:count])
			page, keys = append(page, live...), keys[count:]
		}
		if err == nil && len(page) > 0 && !yield(page) {
			break
		}
	}
	return err
}

// keysAfter returns, sorted, the kind's keys that have a record or a marker.
func (a address) keysAfter(ctx context.Context, after string) (s *records, keys []string, err error) {
	opening, cancel := bounded(ctx)
	defer cancel()
	if s, err = openRecords(opening, a.node); err != nil {
		return nil, nil, err
	}
	s.pageTime = defaultTimeout
	found, err := s.list(ctx, stateKey(a.token, ""))
	keys = found.keys[:0]
	for _, token := range found.keys {
		if key, err := unescape("key", token); err == nil && key > after {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return s, keys, err
}

// withState returns those of keys that have a state, or a record that this node cannot read.
func (s *records) withState(ctx context.Context, kind string, keys []string) ([]string, error) {
	var live sync.Map
	err := eachUntilError(ctx, keys, func(ctx context.Context, key string) error {
		token, _ := escape("key", key) // it was unescaped
		f, err := s.fetch(ctx, stateKey(kind, token))
		if f.State != nil || errors.Is(err, ErrFormat) {
			live.Store(key, nil)
			return nil
		}
		return err
	})
	return slices.DeleteFunc(keys, func(key string) bool { _, ok := live.Load(key); return !ok }), err
}
