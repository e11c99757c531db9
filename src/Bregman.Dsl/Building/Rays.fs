module internal Bregman.Dsl.Rays
