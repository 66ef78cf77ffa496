package callers_test

import (
	"testing"

	"github.com/cubby-go/cubby/internal/callers"
)

const outerName = "github.com/cubby-go/cubby/internal/callers_test.outer"

func outer(depth int) bool { return inner(depth) }

func inner(depth int) bool {
	if depth > 0 {
		return inner(depth - 1)
	}
	return callers.Include("other", outerName)
}

func TestCallerIsFoundAtAnyDepth(t *testing.T) {
	for depth := range 200 {
		if !outer(depth) || inner(depth) {
			t.Errorf("wrong at a depth of %d", depth)
		}
	}
}
