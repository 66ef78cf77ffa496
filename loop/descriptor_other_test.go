//go:build !unix

package loop_test

import (
	"errors"
	"testing"

	"github.com/cubby-go/cubby/loop"
)

func TestDescriptorIsUnsupported(t *testing.T) {
	_, err := loop.NewDescriptor()
	wantIs(t, "NewDescriptor", err, errors.ErrUnsupported)
}

func descriptorHosts() map[string]host { return nil }
