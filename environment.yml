# parbuck on conda-forge's PETSc, SLEPc, MPI and compiler. It needs no root. From the root of the checkout:
#
#     micromamba create -y -p ~/parbuck-env -f environment.yml
name: parbuck
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - cxx-compiler
  - openmpi
  - mpi4py
  - petsc=*=real*
  - petsc4py
  - slepc4py
  - h5py=*=mpi_openmpi*
  - scipy
  - python-gmsh  # for STEP files
  - pip
  - pip:
      - cadquery-ocp-novtk  # to write them
      - .
