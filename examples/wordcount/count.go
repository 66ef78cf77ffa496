package main

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/panjf2000/ants/v2"

	"github.com/cubby-go/cubby/actor"
)

type tally struct {
	word  string
	count int64
}

// A shard is a counting actor: it has the totals of the words that hash to it.
// It handles one message at a time, so the map needs no lock.
type shard map[string]int64

func (s shard) Receive(_ *actor.Context[[]tally], words []tally) error {
	for _, w := range words {
		s[w.word] += w.count
	}
	return nil
}

// count returns the words below paths, by count descending and then by word.
func count(ctx context.Context, paths []string, report *progress) ([]tally, error) {
	cores := runtime.GOMAXPROCS(0)
	pool, err := ants.NewPool(cores) // how many files are open at once
	if err != nil {
		return nil, err
	}
	defer pool.Release()

	shards := make([]shard, cores)
	sys := actor.NewSystem(actor.WithPool(pool))
	err = feed(ctx, sys, paths, shards, report)
	// Shutdown lets every actor finish its mailbox. After it, their state is ours.
	if err := errors.Join(err, sys.Shutdown(context.Background()), ctx.Err()); err != nil {
		return nil, err
	}

	var words []tally
	for _, s := range shards {
		for word, n := range s {
			words = append(words, tally{word, n})
		}
	}
	slices.SortFunc(words, func(a, b tally) int {
		return cmp.Or(cmp.Compare(b.count, a.count), strings.Compare(a.word, b.word))
	})
	return words, nil
}

// feed spawns the actors, runs one producer for each file, and waits for those.
func feed(ctx context.Context, sys *actor.System, paths []string, shards []shard, report *progress) (err error) {
	r := &reader{seed: maphash.MakeSeed(), shards: make([]actor.Ref[[]tally], len(shards))}
	if r.report, err = spawnProgress(sys, report); err != nil {
		return err
	}
	for i := range shards {
		shards[i] = shard{}
		// The capacity makes readers wait, so they cannot run ahead and fill memory.
		if r.shards[i], err = actor.SpawnFunc(sys, shards[i].Receive, actor.WithCapacity(16)); err != nil {
			return err
		}
	}
	if len(paths) == 0 {
		source, err := goSource(ctx)
		if err != nil {
			return err
		}
		paths = []string{source}
	}

	producers := sys.Producers(ctx)
	for _, root := range paths {
		walk(ctx, root, func(path string, err error) {
			producers.Go(func(ctx context.Context) error {
				var words []tally
				if err == nil {
					words, err = r.read(ctx, path)
				}
				if err != nil {
					return r.report.skip(path, err, path == root)
				}
				return r.post(ctx, words)
			})
		})
	}
	return producers.Wait()
}

// A reader is what the producers share.
type reader struct {
	seed   maphash.Seed
	shards []actor.Ref[[]tally]
	report *reporter
}

func (r *reader) read(ctx context.Context, path string) ([]tally, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // only read
	// Closing the file ends a long read, and one that waits on a pipe.
	defer context.AfterFunc(ctx, func() { _ = f.Close() })()
	return scan(f, func(bytes int) error { return r.report.reading(path, bytes) })
}

// post gives each shard its part of a file's words, in one message.
func (r *reader) post(ctx context.Context, words []tally) error {
	parts := make([][]tally, len(r.shards))
	for _, w := range words {
		i := maphash.String(r.seed, w.word) % uint64(len(parts))
		parts[i] = append(parts[i], w)
	}
	for i, part := range parts {
		if err := r.shards[i].SendWait(ctx, part); err != nil {
			return err
		}
	}
	return nil
}
