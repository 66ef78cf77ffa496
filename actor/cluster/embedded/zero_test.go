package embedded_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/embedded"
)

// A Start that fails returns nil, on which a program may have deferred Close.
func TestAServerThatIsNotFromStartHasNoConnection(t *testing.T) {
	for _, s := range []*embedded.Server{nil, {}} {
		_, err := cluster.Join(t.Context(), actor.NewSystem(), s.Conn(), "test")
		if !strings.Contains(fmt.Sprint(err), "needs a system and a connection") {
			t.Errorf("Join has returned %v", err)
		}
		s.Close()
	}
}
