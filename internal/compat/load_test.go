package compat

import (
	"errors"
	"os"
	"sync"

	"golang.org/x/tools/go/packages"
)

const (
	module = "github.com/catenastore/catena"
	root   = "../.."
)

// loadModule type-checks every package of the module, without its tests.
var loadModule = sync.OnceValues(func() ([]*packages.Package, error) {
	mode := packages.NeedName | packages.NeedFiles | packages.NeedTypes | packages.NeedSyntax | packages.NeedTypesInfo
	all, err := packages.Load(&packages.Config{Dir: root, Mode: mode}, "./...")
	for _, p := range all {
		for _, problem := range p.Errors {
			err = errors.Join(err, problem)
		}
		_, listErr := os.ReadDir(p.Dir) // so that a new file voids the cached verdict of go test
		err = errors.Join(err, listErr)
	}
	return all, err
})
