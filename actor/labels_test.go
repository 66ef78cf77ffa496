package actor_test

import (
	"bytes"
	"context"
	"runtime/pprof"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/panjf2000/ants/v2"

	"github.com/cubby-go/cubby/actor"
)

// labelsIn returns the labels, as a real profile has them, of the goroutines whose
// stacks mention frame.
func labelsIn(frame string) (all []string) {
	var profile bytes.Buffer
	_ = pprof.Lookup("goroutine").WriteTo(&profile, 1) // a Buffer does not fail
	for stack := range strings.SplitSeq(profile.String(), "\n\n") {
		if strings.Contains(stack, frame) {
			_, rest, _ := strings.Cut(stack, "# labels: ")
			labels, _, _ := strings.Cut(rest, "\n")
			all = append(all, labels)
		}
	}
	return all
}

func ownLabels() string { return labelsIn("actor_test.labelsIn+")[0] }

const labelsOfA = `{"actor":"a", "actor_type":"` + puppetType + `"}`

func TestProfileLabelsFollowTheActor(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		for name, do := range map[string]func(c *cueContext, report func()){
			"in a handler":  func(_ *cueContext, report func()) { report() },
			"after a spawn": func(c *cueContext, report func()) { s.ok(errorOf(actor.SpawnFunc(c, inert{}.Receive))); report() },
			"after pprof.Do": func(c *cueContext, report func()) {
				pprof.Do(c, pprof.Labels("step", "x"), func(context.Context) {})
				report()
			},
			"in a task": func(c *cueContext, report func()) { c.Go(func(context.Context) cue { report(); return cue{} }) },
		} {
			s.in(a, func(c *cueContext) { do(c, func() { s.journal.add(name + ownLabels()) }) })
			s.expect(name + labelsOfA)
		}
	}, actor.WithProfileLabels())
	onStage(t, func(s *stage) {
		s.in(s.spawn("a"), func(*cueContext) { wantEqual(s, "without the option", ownLabels(), "") })
	})
}

func TestProfileLabelsLeaveTheSpawnerItsOwn(t *testing.T) {
	onStage(t, func(s *stage) {
		pprof.Do(s.Context(), pprof.Labels("request", "7"), func(context.Context) {
			s.ok(errorOf(actor.SpawnFunc(s.System, inert{}.Receive)))
			s.cast(puppet{name: "a", start: func(*cueContext) error { s.journal.add(ownLabels()); return nil }})
			s.expect(labelsOfA)
			wantEqual(s, "the spawner's", ownLabels(), `{"request":"7"}`)
		})
	}, actor.WithProfileLabels())
}

// A goroutine inherits the labels of the one that starts it, and a pool's outlive the job.
func TestProfileLabelsDoNotStickToThePool(t *testing.T) {
	play := func(s *stage) {
		s.in(s.spawn("a"), func(c *cueContext) {
			group := s.Producers(c)
			group.Go(func(context.Context) error { s.journal.add(ownLabels()); return nil })
			s.ok(group.Wait())
		})
		s.expect(labelsOfA)
		s.sameList("labels in ants", slices.Compact(labelsIn("panjf2000/ants")), []string{""})
	}
	t.Run("own pool", func(t *testing.T) { onStage(t, play, actor.WithProfileLabels()) })
	t.Run("user's pool", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			pool, err := ants.NewPool(1)
			s := newStage(t, actor.WithPool(pool), actor.WithProfileLabels())
			s.ok(err)
			defer s.releasePool(pool)
			defer s.close()
			play(s)
		})
	})
}
